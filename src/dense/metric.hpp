// Distances from a patch A to an entry B, from cheap bounds to exact values.
//
// The spectral distance is the 2-norm of E = I - A B^-1, and the l1 distance is the sum of |a_ij - b_ij|. For patches
// of size n, the power method bounds the spectral distance from below in O(n^2), and a norm of A - B bounds it from
// above in O(n^2). Where neither decides, a Cholesky factor of c^2 I - E^H E proves in O(n^3) that the distance is
// below c. Only the reports compute the exact value, by an SVD.
#pragma once

#include "dense/square.hpp"

#include <optional>

namespace dbpatch
{

/// Whether a Hermitian matrix is positive definite. It reads and overwrites the triangle above the diagonal.
bool is_definite(Square &a);

/// sum |a_ij - b_ij|, or some part of the sum that reaches limit.
PetscReal l1_distance(SquareView a, SquareView b, PetscReal limit = unbounded);

/// unit * ||A - B||_F. With unit >= ||B^-1||_2 this bounds the spectral distance from above.
PetscReal frobenius_distance(SquareView a, SquareView b, PetscReal unit);

/// The Gram matrix B^H B of an entry, scaled. The spectral distance is below c if ||(B - A) x|| < c ||B x|| for all x,
/// that is, if c^2 B^H B - (B - A)^H (B - A) is definite. That test takes less than half the work of the one on E.
struct Gram {
  /// inverse_norm is a bound on ||B^-1||_2.
  Gram(SquareView b, PetscReal inverse_norm);

  /// The test gives up the share of c^2 that rounding may hide, so allowing more would turn down true matches.
  static constexpr PetscReal most_rounding = 1e-2;

  /// Whether B is conditioned well enough, since the test squares its condition number.
  bool usable() const { return rounding < most_rounding; }

  PetscReal unit;     ///< The factor of B.
  PetscReal rounding; ///< The share of c^2 that rounding may hide.
  Square matrix;      ///< Empty unless usable.
};

/// The spectral distance ||I - A B^-1||_2. Keeps work arrays from one pair to the next.
class SpectralMetric
{
public:
  /// A lower bound from the power method, in O(steps n^2). It returns as soon as it reaches limit.
  PetscReal estimate(SquareView a, SquareView inverse, int steps, PetscReal limit = unbounded);
  /// An upper bound below limit, or nothing if the distance is not below it. O(n^3), without an SVD.
  std::optional<PetscReal> certify(SquareView a, SquareView inverse, PetscReal limit);
  /// The same from a usable Gram matrix of B. The bound is never much below limit.
  std::optional<PetscReal> certify(SquareView a, SquareView b, const Gram &gram, PetscReal limit);
  /// By an SVD.
  PetscReal exact(SquareView a, SquareView inverse);

private:
  void form_error(SquareView a, SquareView inverse);

  std::vector<PetscScalar> vectors_;
  Square error_, gram_;
};

} // namespace dbpatch
