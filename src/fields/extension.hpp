// Extends functions from the vertices to the other unknowns, so that the matrix leaves no residual there.
//
// With the vertices fixed the problem is local, and a few sweeps of Gauss-Seidel solve it well enough to tell 0 from 1.
// Unlike CG, they do not mind fields in very different units. Eight functions share a sweep, which costs about two
// MatMults on the rows that move.
#pragma once

#include "fields/row_sums.hpp"

namespace dbpatch
{

class Extension
{
public:
  /// All the functions start at zero.
  Extension(const RowSums &balance, PetscInt functions);

  /// The values of all the functions at a local unknown.
  std::span<float> at(PetscInt i) { return {&values_[i * width_], count_}; }
  /// Collective. Sweeps over the given owned rows until little changes. Returns false if the values grow instead, as
  /// they may on a matrix that is not definite.
  bool relax(std::span<const PetscInt> rows, int most_sweeps);
  /// An owned row of the matrix times each function, over its diagonal. It is valid until the next call.
  std::span<const float> residual(PetscInt row);

private:
  /// The share of its correction that each row takes. Ranks relax at the same time, and must not overshoot together.
  std::vector<float> dampings(std::span<const PetscInt> rows) const;
  void exchange();

  const RowSums &balance_;
  LocalMatrix matrix_;
  std::size_t count_, width_;
  std::vector<float> values_; ///< width_ for each local unknown, and zeros for those outside the halo.
  std::vector<float> sums_;
};

} // namespace dbpatch
