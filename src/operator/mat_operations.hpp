// What the files that fill PETSc's table for a dbcell share. They alone see inside a Mat.
#pragma once

#include "operator/dbcell.hpp"

#include <petsc/private/matimpl.h>

namespace dbpatch
{

/// Runs work on the matrix's own object, and tells PETSc of a new pattern.
template <class Work>
PetscErrorCode with(Mat mat, Work &&work)
{
  return guarded([&] {
    DBCell &self = dbcell_of(mat);
    work(self);
    mat->nonzerostate += std::exchange(self.new_patterns, 0);
  });
}

/// Collective. The same for work that may take much memory.
template <class Work>
PetscErrorCode with_all_ranks(Mat mat, Work &&work)
{
  return with(mat, [&](DBCell &self) { with_roll_calls(comm_of(mat), [&] { work(self); }); });
}

/// Offers a function that PETSc finds by name, or withdraws it.
struct Composer {
  template <class Function>
  void operator()(const char *name, Function *function) const
  {
    check(PetscObjectComposeFunction(object(mat), name, (offer ? function : nullptr)));
  }

  Mat mat;
  bool offer;
};

// From mat_filling.cpp.
void offer_filling(_MatOps &ops);
void compose_filling(const Composer &compose);
/// Collective on the first call.
PetscErrorCode set_up_layout(Mat mat);

// From mat_copying.cpp.
void offer_copying(_MatOps &ops);
void compose_copying(const Composer &compose);
/// Collective.
void require_same_layout(Mat a, Mat b);

// From mat_dmda.cpp.
/// The operation that sets the block sizes, which is how a dbcell notices that a DMDA is creating it.
PetscErrorCode lend_to_dmda(Mat mat, PetscInt row_block, PetscInt column_block);
/// Ends that loan, if there is one.
void take_back_from_dmda(Mat mat);

} // namespace dbpatch
