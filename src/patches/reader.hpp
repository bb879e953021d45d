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
  /// Row i of the patch being read, unscaled. It is valid until the next call.
  const PetscScalar *read_row(std::size_t i) const;
  const PetscScalar *read_like_twin(PetscInt unknown) const;
  std::vector<PetscReal> diagonal_sizes() const;
  void compute_scaling();

  Handle<Mat> matrix_;
  ComputeMatrix compute_;
  std::optional<OwnedRows> rows_;
  std::optional<GhostRows> ghost_rows_;
  std::vector<PetscInt> twins_; ///< Of each owned row; -1 for one that no other row is like.

  // Work arrays.
  mutable std::vector<Place> places_; ///< Of each local unknown: 1 + its place in the patch being read, or 0.
  mutable std::vector<PetscInt> unknowns_;
  mutable std::vector<PetscReal> factors_;
  mutable std::vector<PetscScalar> row_;
  /// Where the patch's columns lie in the rows of one twin: in the diagonal block, and from split on in the other.
  struct Selection {
    PetscInt twin;
    std::size_t start, split, end;
  };
  struct Pick {
    std::uint32_t position, place;
  };
  mutable std::vector<Selection> selections_;
  mutable std::vector<Pick> picks_;
};

} // namespace dbpatch
