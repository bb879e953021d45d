// Streams the matrices of the patches: one is read, used and dropped, so that a setup never holds them all.
//
// A patch comes from the matrix or from the user's callback. It is scaled and reordered as it is read, and the unknowns
// that are taken out of the patches get rows and columns of a diagonal matrix. A patch of size n costs O(n^2). The
// scaling and those unknowns are found once, in reader_setup.cpp.
#pragma once

#include "mesh/layout.hpp"
#include "patches/gather.hpp"

#include <functional>
#include <memory>

namespace dbpatch
{

/// The user's source of patch matrices: PCDBPatchComputeMatrixFn, bound to its PC and context.
using ComputeMatrix = std::function<void(PetscInt patch, std::span<const PetscInt> dofs, PetscScalar *values)>;

class PatchReader
{
public:
  struct Options {
    bool scale = true;
    /// A constrained unknown is read as coupled to nothing, and the smoother solves it by its diagonal.
    bool take_out_constrained = false;
    /// The same for a Lagrange multiplier that is in many patches. If it stayed, each of them would try to meet the
    /// whole constraint by itself.
    bool take_out_multipliers = false;
  };

  /// Collective. Reads through compute if there is one, and else from the operator, which must outlive this.
  PatchReader(const Layout &patch_layout, const Operator *op, ComputeMatrix compute, Options options);

  std::size_t count() const { return layout.patches.size(); }
  std::size_t size(std::size_t k) const { return layout.patches[k].size(); }
  MPI_Comm comm() const { return layout.halo.comm; }

  /// Patch k of D A D in the given order, with a row of the identity at each vacant place. Refuses values that are not
  /// finite. If some rows are listed, the others are undefined.
  void read(std::size_t k, Order order, Square &patch, std::span<const Place> rows = {}) const;
  /// A hash that two patches share only if they are equal to about 1e-12. Only a dbcell gives one without reading them.
  std::optional<std::uint64_t> recipe(std::size_t k) const;
  /// That of block_gather.hpp, for patch k. NULL unless there is a dbcell.
  const ElementBasis *find_block(std::size_t k, std::vector<Place> &positions) const
  {
    return gather_ && gather_->blocks ? gather_->blocks->find_block(layout.patches[k], positions) : nullptr;
  }
  /// Names a patch and one of its rows, for an error message.
  std::string describe(std::size_t k, Order order, std::size_t place) const;
  /// These two are for a reader without a callback.
  Mat matrix() const { return op_->matrix; }
  LocalMatrix rows() const { return {op_->rows, gather_.value().ghost_rows, layout.halo}; }

  const Layout &layout;
  // For each local unknown:
  std::vector<PetscReal> scaling; ///< D
  std::vector<char> taken_out;    ///< Whether it is left out of the patches, and solved by its diagonal alone.
  /// Empty unless the options scale or take something out. A multiplier that is taken out has its pivot here.
  std::vector<PetscScalar> diagonal;

private:
  /// Sets unknowns_ and factors_.
  void list_places(std::size_t k, Order order) const;
  void read_from_callback(std::size_t k, Order order, Square &patch) const;
  /// Collective. Calls visit(unknowns, matrix) for each patch that wanted(unknowns) selects.
  template <class Wanted, class Visit>
  void for_patches(Wanted &&wanted, Visit &&visit) const;
  void find_diagonal();
  void find_constrained();
  void find_multipliers();
  void find_scaling();

  const Operator *op_;
  ComputeMatrix compute_;
  bool is_scaled_;
  mutable std::optional<Gather> gather_;

  // Work arrays, for the places of the patch being read.
  mutable std::vector<PetscInt> unknowns_;
  mutable std::vector<PetscReal> factors_;
  mutable std::vector<PetscScalar> given_;
};

} // namespace dbpatch
