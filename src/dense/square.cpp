#include "dense/square.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace dbpatch
{
namespace
{

/// BLAS reads a matrix stored by rows as its transpose.
void gemv(const char *transpose, SquareView a, const PetscScalar *x, PetscScalar *y)
{
  const auto n = static_cast<PetscBLASInt>(a.n);
  const PetscBLASInt step = 1;
  const PetscScalar one = 1, zero = 0;
  std::fill_n(y, a.n, zero); // Some BLAS multiply the old y by zero, which keeps a NaN.
  BLASgemv_(transpose, &n, &n, &one, a.data, &n, x, &step, &one, y, &step);
}

void conjugate([[maybe_unused]] PetscScalar *x, [[maybe_unused]] std::size_t n)
{
#if defined(PETSC_USE_COMPLEX)
  std::transform(x, x + n, x, [](PetscScalar value) { return PetscConj(value); });
#endif
}

} // namespace

void multiply(SquareView a, const PetscScalar *x, PetscScalar *y) { gemv("T", a, x, y); }

void multiply_adjoint(SquareView a, PetscScalar *x, PetscScalar *y)
{
  conjugate(x, a.n);
  gemv("N", a, x, y);
  conjugate(y, a.n);
}

void multiply(SquareView a, SquareView b, Square &c)
{
  const auto n = static_cast<PetscBLASInt>(a.n);
  const PetscScalar one = 1, zero = 0;
  c.resize(a.n);
  BLASgemm_("N", "N", &n, &n, &n, &one, b.data, &n, a.data, &n, &zero, c.values.data(), &n);
}

void reorder(SquareView a, Order order, Square &out)
{
  out.resize(a.n);
  // With its negative beside it, a row is indexed by the order itself.
  std::vector<PetscScalar> both(has_flips(order) ? 2 * a.n : 0);
  for (std::size_t i = 0; i < a.n; ++i) {
    const Source source(order, i, a.n);
    const PetscScalar *from = a.row(source.position);
    if (!both.empty()) {
      for (std::size_t j = 0; j < a.n; ++j) both[a.n + j] = -(both[j] = source.sign() * from[j]);
      from = both.data();
    }
    PetscScalar *to = out.row(i);
    for (std::size_t j = 0; j < a.n; ++j) to[j] = from[order[j]];
  }
}

PetscReal norm(std::span<const PetscScalar> values, PetscReal unit)
{
  PetscReal sum = 0;
  const std::size_t count = values.size();
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < count; ++i) sum += abs_squared(unit * values[i]);
  return std::sqrt(sum);
}

PetscReal norm_bound(SquareView a)
{
  std::vector<PetscReal> columns(a.n);
  PetscReal largest_row = 0;
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal row = 0;
#pragma omp simd reduction(+ : row)
    for (std::size_t j = 0; j < a.n; ++j) {
      row += std::abs(a(i, j));
      columns[j] += std::abs(a(i, j));
    }
    largest_row = std::max(largest_row, row);
  }
  if (largest_row < least_normal) return std::sqrt(static_cast<PetscReal>(a.n)) * largest_row;
  return std::min(largest_row * norm(a.values(), 1 / largest_row),
                  std::sqrt(largest_row) * std::sqrt(std::ranges::max(columns)));
}

std::vector<PetscReal> tridiagonal_eigenvalues(std::vector<PetscReal> diagonal, std::vector<PetscReal> beside)
{
  PetscBLASInt n = static_cast<PetscBLASInt>(diagonal.size()), one = 1, info = 0;
  PetscScalar no_vectors = 0;
  PetscReal no_work = 0;
  if (n > 0) LAPACKsteqr_("N", &n, diagonal.data(), beside.data(), &no_vectors, &one, &no_work, &info);
  if (info != 0) diagonal.clear();
  return diagonal;
}

std::span<const PetscScalar> probe_vector(std::size_t n)
{
  static const std::vector<PetscScalar> values = [] {
    std::vector<PetscScalar> all(std::size_t{1} << 17U);
    std::mt19937 random;
    for (PetscScalar &value : all) {
      const PetscReal uniform = std::ldexp(static_cast<PetscReal>(random()), -32);
      value = uniform < 0.5 ? uniform - 1 : uniform;
    }
    return all;
  }();
  return {values.data(), n};
}

} // namespace dbpatch
