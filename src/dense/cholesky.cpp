#include "dense/cholesky.hpp"

#include <petscblaslapack.h>

#include <algorithm>

namespace dbpatch
{
namespace
{

/// Wider panels waste flops on the zeros of a triangle, and narrower ones slow the BLAS down.
constexpr PetscBLASInt panel = 32;
/// The most that |a_ij - a_ji|^2 may be of a_ii a_jj. Only one triangle is inverted, so this allows only rounding.
constexpr PetscReal most_squared_asymmetry = 1e-29;

/// Calls visit(i, j) below the diagonal, in tiles that keep the transposed values in cache.
template <class Visit>
void for_lower(std::size_t n, Visit &&visit)
{
  constexpr std::size_t tile = 8;
  for (std::size_t first = 0; first < n; first += tile)
    for (std::size_t i = first; i < n; ++i)
      for (std::size_t j = first; j < std::min(first + tile, i); ++j) visit(i, j);
}

} // namespace

bool Cholesky::invert(SquareView a)
{
  bool symmetric = is_real(a);
  for_lower(a.n, [&](std::size_t i, std::size_t j) {
    symmetric &= abs_squared(a(i, j) - a(j, i)) <= most_squared_asymmetry * PetscRealPart(a(i, i) * a(j, j));
  });
  if (!symmetric) return false;

  // The BLAS store by columns. In their terms a = L L^T, X = L^-1, and the inverse is X^T X.
  inverse.resize(a.n);
  triangle_.resize(a.n);
  std::ranges::copy(a.values(), inverse.values.begin());
  std::ranges::fill(triangle_.values, 0);
  PetscBLASInt n = static_cast<PetscBLASInt>(a.n), info = 0;
  LAPACKpotrf_("L", &n, inverse.values.data(), &n, &info);
  if (info != 0) return false;
  const PetscScalar one = 1, zero = 0;
  for (std::size_t i = 0; i < a.n; ++i) triangle_(i, i) = 1;
  for (PetscBLASInt first = 0; first < n; first += panel) {
    const PetscBLASInt width = std::min(panel, n - first), height = n - first;
    BLAStrsm_("L", "L", "N", "N", &height, &width, &one, &inverse(first, first), &n, &triangle_(first, first), &n);
  }
  for (PetscBLASInt first = 0; first < n; first += panel) {
    const PetscBLASInt width = std::min(panel, n - first), height = n - first, end = first + width;
    BLASgemm_("T", "N", &width, &end, &height, &one, &triangle_(first, first), &n, &triangle_(0, first), &n, &zero,
              &inverse(0, first), &n);
  }
  for_lower(a.n, [&](std::size_t i, std::size_t j) { inverse(i, j) = inverse(j, i); });
  return true;
}

} // namespace dbpatch
