// Distances from a patch A to an entry B, from cheap bounds to exact values.
#pragma once

#include "dense/square.hpp"

#include <limits>
#include <optional>

namespace dbpatch
{

constexpr PetscReal unbounded = std::numeric_limits<PetscReal>::infinity();

/// sum |a_ij - b_ij|, or some part of the sum that reaches limit.
PetscReal l1_distance(SquareView a, SquareView b, PetscReal limit = unbounded);

/// unit * ||A - B||_F. With unit >= ||B^-1||_2 this bounds the spectral distance from above.
PetscReal frobenius_distance(SquareView a, SquareView b, PetscReal unit);

/// The spectral distance ||I - A B^-1||_2. Keeps work arrays from one pair to the next.
class SpectralMetric
{
public:
  /// A lower bound from the power method, in O(steps n^2). It returns as soon as it reaches limit.
  PetscReal estimate(SquareView a, SquareView inverse, int steps, PetscReal limit = unbounded);
  /// An upper bound below limit, or nothing if the distance is not below it. O(n^3), without an SVD.
  std::optional<PetscReal> certify(SquareView a, SquareView inverse, PetscReal limit);
  /// By an SVD.
  PetscReal exact(SquareView a, SquareView inverse);

private:
  void form_error(SquareView a, SquareView inverse);

  std::vector<PetscScalar> vectors_;
  Square error_, gram_;
};

} // namespace dbpatch
