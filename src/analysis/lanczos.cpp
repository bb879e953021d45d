#include "analysis/lanczos.hpp"

#include "dense/square.hpp"
#include "matrix/trial.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// The Krylov space is complete if the square of a new direction is below this. The last one had the length 1, and
/// going on would only magnify rounding.
constexpr PetscReal complete_square = 1e-12;

PetscReal real_dot(Vec x, Vec y)
{
  PetscScalar product = 0;
  check(VecDot(x, y, &product));
  return PetscRealPart(product);
}

/// Noise, with each value multiplied by the square root of its diagonal. All unknowns then count alike in the inner
/// product of M^-1, so that neither a penalty nor a stiff material hides the rest.
Handle<Vec> first_residual(Mat matrix)
{
  Handle<Vec> residual = trial_vector(matrix);
  check(VecShift(residual, -1));
  if (!has_operation(matrix, MATOP_GET_DIAGONAL)) return residual;
  const Handle<Vec> diagonal = diagonal_of(matrix);
  check(VecSqrtAbs(diagonal));
  check(VecPointwiseMult(residual, residual, diagonal));
  return residual;
}

} // namespace

PetscReal estimate_largest_eigenvalue(Mat matrix, const Preconditioner &preconditioner, int steps)
{
  // The residuals r are orthonormal in the inner product of M^-1, and z = M^-1 r.
  Handle<Vec> r = first_residual(matrix), last = vector_like(r);
  const Handle<Vec> z = vector_like(r), next = vector_like(r);
  check(VecZeroEntries(last));
  std::vector<PetscReal> diagonal, beside;
  PetscReal sign = 1; // That of M, which is negative if A is.
  for (int step = 0; step < steps; ++step) {
    preconditioner(r, z);
    const PetscReal square = real_dot(r, z);
    if (step == 0 && square < 0) sign = -1;
    if (step > 0 && std::abs(square) < complete_square) break;
    if (!std::isnormal(square) || sign * square < 0) return 0;
    const PetscReal length = std::sqrt(sign * square);
    if (step > 0) beside.push_back(length);
    for (Vec vector : {r.get(), z.get()}) check(VecScale(vector, 1 / length));
    check(MatMult(matrix, z, next));
    diagonal.push_back(sign * real_dot(next, z));
    check(VecAXPBYPCZ(last, 1, -diagonal.back(), -length, next, r));
    std::swap(r, last);
  }
  const std::vector<PetscReal> values = tridiagonal_eigenvalues(std::move(diagonal), std::move(beside));
  return values.empty() ? 0 : values.back();
}

} // namespace dbpatch
