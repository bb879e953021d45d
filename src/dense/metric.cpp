#include "dense/metric.hpp"

#include "dense/inverse.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>

namespace dbpatch
{

namespace
{

/// A distance is proved to be below this share of the limit. The rest is room for rounding, and lets the triangle
/// inequality carry the bound over to a copy of the entry. The price is that a patch right at the limit is turned down.
constexpr PetscReal margin = 1 - 1e-6;
/// The power method stops once a product raises its bound by less than this factor. Stopping sooner saves products, and
/// leaves the bound further below the distance.
constexpr PetscReal settled_growth = 1.002;

/// Adds factor * A^H A, or its conjugate, to one triangle of sum.
void add_gram(PetscScalar factor, SquareView a, Square &sum)
{
  auto n = static_cast<PetscBLASInt>(a.n);
  const PetscScalar one = 1;
#if defined(PETSC_USE_COMPLEX)
  BLASgemm_("N", "C", &n, &n, &n, &factor, a.data, &n, a.data, &n, &one, sum.values.data(), &n);
#else
  BLASsyrk_("L", "N", &n, &n, &factor, a.data, &n, &one, sum.values.data(), &n);
#endif
}

} // namespace

bool is_definite(Square &a)
{
  auto n = static_cast<PetscBLASInt>(a.n);
  PetscBLASInt info = 0;
  LAPACKpotrf_("L", &n, a.values.data(), &n, &info);
  return info == 0 && std::isfinite(std::abs(a.values.back()));
}

PetscReal l1_distance(SquareView a, SquareView b, PetscReal limit)
{
  PetscReal sum = 0;
  for (std::size_t i = 0; i < a.n && sum < limit; ++i)
#pragma omp simd reduction(+ : sum)
    for (std::size_t j = 0; j < a.n; ++j) sum += std::abs(a(i, j) - b(i, j));
  return sum;
}

PetscReal frobenius_distance(SquareView a, SquareView b, PetscReal unit)
{
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
  for (std::size_t i = 0; i < a.n * a.n; ++i) sum += abs_squared(unit * (a.data[i] - b.data[i]));
  return std::sqrt(sum);
}

PetscReal SpectralMetric::estimate(SquareView a, SquareView inverse, int steps, PetscReal limit)
{
  const std::size_t n = a.n;
  vectors_.resize(4 * n);
  PetscScalar *v = vectors_.data(), *copy = v + n, *half = copy + n, *image = half + n;
  std::ranges::copy(probe_vector(n), v);
  PetscReal size = norm({v, n}), bound = 0;
  // E = I - A B^-1 and its adjoint take turns, and each product raises the bound.
  for (int turn = 0; turn < 2 * steps; ++turn) {
    for (std::size_t i = 0; i < n; ++i) copy[i] = v[i] *= 1 / size;
    if (turn % 2 == 0) {
      multiply(inverse, v, half);
      multiply(a, half, image);
    } else {
      multiply_adjoint(a, copy, half);
      multiply_adjoint(inverse, half, image);
    }
    for (std::size_t i = 0; i < n; ++i) v[i] -= image[i];
    size = norm({v, n});
    if (!std::isfinite(size)) return unbounded;
    const bool settled = size <= settled_growth * bound;
    bound = std::max(bound, size);
    if (bound >= limit || settled || size < PETSC_MACHINE_EPSILON) break;
  }
  return bound;
}

void SpectralMetric::form_error(SquareView a, SquareView inverse)
{
  multiply(a, inverse, error_);
  for (std::size_t i = 0; i < a.n; ++i) error_(i, i) -= 1;
}

std::optional<PetscReal> SpectralMetric::certify(SquareView a, SquareView inverse, PetscReal limit)
{
  form_error(a, inverse);
  if (!std::isfinite(norm(error_.values))) return std::nullopt;
  if (const PetscReal bound = norm_bound(error_); bound < limit) return bound;

  // ||E|| < c exactly when I - E^H E / c^2 has a Cholesky factor.
  const PetscReal bound = margin * limit;
  gram_.resize(a.n);
  std::ranges::fill(gram_.values, 0);
  for (std::size_t i = 0; i < a.n; ++i) gram_(i, i) = 1;
  add_gram(-1 / (bound * bound), error_, gram_);
  return is_definite(gram_) ? std::optional(bound) : std::nullopt;
}

Gram::Gram(SquareView b, PetscReal inverse_norm)
    : unit(inverse_norm),
      rounding(static_cast<PetscReal>(b.n) * PETSC_MACHINE_EPSILON * std::pow(norm(b.values(), unit), 2))
{
  if (!usable()) return;
  Square scaled(b);
  for (PetscScalar &value : scaled.values) value *= unit;
  matrix = Square(b.n);
  add_gram(1, scaled, matrix);
}

std::optional<PetscReal> SpectralMetric::certify(SquareView a, SquareView b, const Gram &gram, PetscReal limit)
{
  const PetscReal bound = margin * limit, factor = gram.unit / bound;
  error_.resize(a.n);
  for (std::size_t i = 0; i < error_.values.size(); ++i) error_.values[i] = factor * (a.data[i] - b.data[i]);
  gram_ = gram.matrix;
  add_gram(-1 / (1 - gram.rounding), error_, gram_);
  return is_definite(gram_) ? std::optional(bound) : std::nullopt;
}

PetscReal SpectralMetric::exact(SquareView a, SquareView inverse)
{
  form_error(a, inverse);
  return spectral_norm(error_);
}

} // namespace dbpatch
