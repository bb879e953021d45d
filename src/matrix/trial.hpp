// The test that a setup makes of what it built, for one MatMult and one apply.
//
// PETSc's default stopping test trusts |M^-1 r| to measure the error. If M^-1 A magnifies some direction a millionfold,
// removing that direction alone passes for convergence. So a setup applies M^-1 A to one vector u, and looks at the
// size of the response. The response also tells a later setup whether the matrix has changed in a way that matters.
#pragma once

#include "matrix/operator.hpp"

#include <functional>

namespace dbpatch
{

/// A sound preconditioner has a growth below 10. Above suspect_growth, a setup spends time on looking for a better one.
/// Above unsafe_growth, a converged solve could have no correct digit at PETSc's default tolerance, and the PC fails.
constexpr PetscReal suspect_growth = 30, unsafe_growth = 1e4;

/// Collective. Values between 2/3 and 4/3 that do not depend on the number of ranks. Their noise excites the rough
/// modes. Their mean excites the smooth ones, and weighs more because a coarse space is most sensitive to the sums of
/// the rows.
Handle<Vec> trial_vector(Mat matrix, std::uint64_t seed = 0);

/// Collective. The product of the matrix with that vector.
Handle<Vec> trial_image(Mat matrix);

/// Collective. Whether the matrix and its transpose give the same product with the trial vector, up to rounding.
bool is_symmetric(Mat matrix);

/// Collective. Whether an approximate inverse of the matrix is symmetric, as CG needs it to be. It costs two applies
/// and two MatMults.
bool is_symmetric(Mat matrix, const std::function<void(Vec x, Vec y)> &apply);

/// What an operator made of the trial vector: one value of order 1 for each owned unknown. A later setup compares it
/// with its own.
struct Response {
  Response() = default;
  explicit Response(Vec vector);

  /// Collective. Whether the two differ so little, in the worst value and on average, that no iteration is at stake.
  bool is_near(MPI_Comm comm, const Response &other) const;

  std::vector<float> values;
};

class Trial
{
public:
  /// Both are collective. The first needs MatGetDiagonal().
  explicit Trial(Mat matrix);
  explicit Trial(const Operator &op);

  /// Collective. The size of z = M^-1 A u, relative to that of u, or Inf. Unknowns in different units make the response
  /// of any preconditioner large, so the measure is Jacobi's response where that is larger than u.
  PetscReal growth(Vec z) const;
  /// The size that growth() takes for 1.
  PetscReal unit() const { return unit_; }
  /// Collective. Fails numerically if z is unsafe at a multiplier, which growth() leaves out. No other solver mends
  /// that.
  void require_safe_multipliers(Vec z) const;

  Handle<Vec> image; ///< A u
  Response jacobi;   ///< diag(A)^-1 A u. It is 0 at a zero diagonal and at a multiplier.

private:
  void multiply(Mat matrix, std::span<const PetscScalar> diagonal);

  std::vector<bool> no_diagonal_; ///< The row has a zero diagonal, or is a multiplier.
  std::vector<PetscInt> multipliers_;
  PetscReal unit_ = 1;
};

} // namespace dbpatch
