// Streams the matrices of the patches: one is read, used and dropped.
#pragma once

#include "dense/square.hpp"
#include "patches/layout.hpp"
#include "patches/local_matrix.hpp"

#include <functional>

namespace dbpatch
{

/// The user's source of patch matrices: PCDBPatchComputeMatrixFn, bound to its PC and context.
using ComputeMatrix = std::function<void(PetscInt patch, std::span<const PetscInt> dofs, PetscScalar *values)>;

class PatchReader
{
public:
  /// Collective. Reads through compute if there is one, and else from the matrix, which is then AIJ.
  PatchReader(const Layout &patch_layout, Mat matrix, ComputeMatrix compute, bool scale);

  std::size_t count() const { return layout.patches.size(); }
  std::size_t size(std::size_t k) const { return layout.patches[k].size(); }
  MPI_Comm comm() const { return layout.halo.comm; }

  /// Patch k of D A D in the given order. Refuses values that are not finite.
  void read(std::size_t k, Order order, Square &patch) const;
  /// Names a patch and one of its rows, for an error message.
  std::string describe(std::size_t k, Order order, std::size_t place) const;
  /// These two are for a reader without a callback.
  Mat matrix() const { return matrix_; }
  const GhostRows &ghost_rows() const { return ghost_rows_.value(); }

  const Layout &layout;
  std::vector<PetscReal> scaling; ///< D, for each local unknown.

private:
  void read_from_callback(std::size_t k, Order order, Square &patch) const;
  std::vector<PetscReal> diagonal_sizes() const;
  void compute_scaling();

  Handle<Mat> matrix_;
  ComputeMatrix compute_;
  std::optional<OwnedRows> rows_;
  std::optional<GhostRows> ghost_rows_;

  // Work arrays.
  mutable std::vector<Place> places_; ///< Of each local unknown: 1 + its place in the patch being read, or 0.
  mutable std::vector<PetscInt> unknowns_;
  mutable std::vector<PetscReal> factors_;
  mutable std::vector<PetscScalar> row_;
};

} // namespace dbpatch
