// The C++ object behind a PC. implementation.cpp is the only file that sees inside PETSc's own.
#pragma once

#include "base/handle.hpp"

#include <pcdbpatch.h>

#include <memory>
#include <optional>
#include <vector>

namespace dbpatch
{

class Implementation
{
public:
  explicit Implementation(PC owner) : pc(owner) {}
  Implementation(const Implementation &) = delete;
  Implementation &operator=(const Implementation &) = delete;
  virtual ~Implementation() = default;

  virtual void set_from_options(OptionItems PetscOptionsObject) = 0;
  /// Throws the same error on every rank. A numerical one becomes a failed reason, unless the user wants errors.
  virtual void set_up() = 0;
  virtual void apply(Vec x, Vec y, bool transpose) = 0;
  /// Column by column, unless it is overridden.
  virtual void apply_block(Mat x, Mat y);
  /// To an ASCII viewer.
  virtual void view(PetscViewer viewer) = 0;
  /// Drops all that depends on the matrix.
  virtual void reset() = 0;

  /// The matrix from which the preconditioner is built, and the one that is solved with.
  Mat matrix() const;
  Mat system_matrix() const;
  DM dm() const;
  /// Collective. Sets the PC up, and throws a numerical failure too.
  void require_setup() const;
  /// Makes the next PCSetUp() or PCApply() set the PC up again.
  void invalidate() const;

  PC pc;
  PC whole = pc;                ///< This PC, or the dbcombo that it is part of.
  std::optional<Error> failure; ///< Of the last setup, if it was numerical.
};

/// Makes the PC call the implementation, and own it.
void install(std::unique_ptr<Implementation> implementation);
Implementation &implementation_of(PC pc);

bool errors_on_failure(PC pc);

template <class... Parts>
void print_line(PetscViewer viewer, const Parts &...parts)
{
  check(PetscViewerASCIIPrintf(viewer, "%s\n", concat(parts...).c_str()));
}

/// Stores a result, unless the caller does not want it.
template <class T, class Value>
void output(T *where, const Value &value)
{
  if (where) *where = static_cast<T>(value);
}

inline void output_indices(MPI_Comm comm, const std::vector<PetscInt> &indices, IS *where)
{
  if (where)
    check(ISCreateGeneral(comm, static_cast<PetscInt>(indices.size()), indices.data(), PETSC_COPY_VALUES, where));
}

} // namespace dbpatch
