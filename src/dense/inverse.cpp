#include "dense/inverse.hpp"

#include "base/simd.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace dbpatch
{
namespace
{

/// The columns of work space that LAPACK gets. With too few it falls back on its slower, unblocked code.
constexpr std::size_t lapack_block = 64;
/// Up to this size a matrix stays in the first cache, and LAPACK spends more time on its calls than on the arithmetic.
constexpr std::size_t most_eliminated = 64;
/// Elimination prefers a later row as the pivot only if it is this many times larger. That saves most swaps, and allows
/// a little more growth than partial pivoting does.
constexpr PetscReal pivot_advantage = 2;
/// The pseudo-inverse takes a singular value below this share of the largest for zero. A lower share would invert
/// rounding errors, and a higher one would drop modes that are merely soft.
constexpr PetscReal least_singular_share = 1e-10;

DBPATCH_VECTORIZED PetscReal infinity_norm(SquareView a)
{
  PetscReal largest = 0;
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t j = 0; j < a.n; ++j) sum += std::abs(a(i, j));
    if (std::isnan(sum)) return sum;
    largest = std::max(largest, sum);
  }
  return largest;
}

PetscReal reciprocal(PetscReal size) { return size >= least_normal ? 1 / size : 1; }

/// out = diag(left) a diag(right)
DBPATCH_VECTORIZED void scale(const std::vector<PetscReal> &left, SquareView a, const std::vector<PetscReal> &right,
                              PetscScalar *out)
{
  for (std::size_t i = 0; i < a.n; ++i)
#pragma omp simd
    for (std::size_t j = 0; j < a.n; ++j) out[i * a.n + j] = left[i] * a(i, j) * right[j];
}

constexpr std::size_t block = 4; ///< The doubles in an AVX2 vector.

/// Scales some blocks of the pivot row, which then stay in registers, and subtracts them from every row.
template <std::size_t blocks>
void subtract_row(std::size_t n, std::size_t stride, PetscScalar factor, const PetscScalar *multiples,
                  PetscScalar *pivot_row, PetscScalar *rows)
{
#if defined(PETSC_USE_COMPLEX)
  using Vector = PetscScalar;
#else
  using Vector = double __attribute__((vector_size(block * sizeof(double)), aligned(alignof(double)), may_alias));
#endif
  constexpr std::size_t count = blocks * block * sizeof(PetscScalar) / sizeof(Vector);
  Vector part[count];
  for (std::size_t t = 0; t < count; ++t) part[t] = reinterpret_cast<Vector *>(pivot_row)[t] *= factor;
  for (std::size_t i = 0; i < n; ++i, rows += stride) {
    const PetscScalar multiple = multiples[i];
    for (std::size_t t = 0; t < count; ++t) reinterpret_cast<Vector *>(rows)[t] -= multiple * part[t];
  }
}

/// Gauss-Jordan elimination in place, with row swaps. Returns false at a zero pivot. work has room for n rows of whole
/// SIMD vectors and two more.
DBPATCH_VECTORIZED bool eliminate(std::size_t n, PetscScalar *a, PetscScalar *work, PetscBLASInt *pivots)
{
  const std::size_t stride = (n + block - 1) / block * block;
  work += block - reinterpret_cast<std::uintptr_t>(work) / sizeof(PetscScalar) % block; // Aligned vectors.
  PetscScalar *column = work + n * stride;
  for (std::size_t i = 0; i < n; ++i)
    std::fill(std::copy_n(a + i * n, n, work + i * stride), work + (i + 1) * stride, 0);
  for (std::size_t k = 0; k < n; ++k) {
    PetscScalar *row = work + k * stride;
    std::size_t pivot = k;
    for (std::size_t i = 0; i < n; ++i) column[i] = std::exchange(work[i * stride + k], 0);
    for (std::size_t i = k + 1; i < n; ++i)
      pivot = std::abs(column[i]) > pivot_advantage * std::abs(column[pivot]) ? i : pivot;
    if (column[pivot] == 0.0) return false;
    pivots[k] = static_cast<PetscBLASInt>(pivot);
    if (pivot != k) std::swap_ranges(row, row + stride, work + pivot * stride);
    std::swap(column[k], column[pivot]);
    const PetscScalar factor = 1.0 / std::exchange(column[k], 0);
    row[k] = 1;
    std::size_t j = 0;
    for (; j + 4 * block <= stride; j += 4 * block) subtract_row<4>(n, stride, factor, column, row + j, work + j);
    for (; j < stride; j += block) subtract_row<1>(n, stride, factor, column, row + j, work + j);
  }
  for (std::size_t i = 0; i < n; ++i) std::copy_n(work + i * stride, n, a + i * n);
  for (std::size_t k = n; k-- > 0;)
    for (std::size_t i = 0; i < n && std::cmp_not_equal(pivots[k], k); ++i)
      std::swap(a[i * n + k], a[i * n + pivots[k]]);
  return true;
}

/// With u and vt, a = vt diag(values) u, all stored by rows.
std::vector<PetscReal> singular_values(SquareView a, Square *u = nullptr, Square *vt = nullptr)
{
  Square copy(a);
  auto n = static_cast<PetscBLASInt>(a.n), length = static_cast<PetscBLASInt>(lapack_block * a.n);
  PetscBLASInt info = 0;
  std::vector<PetscReal> values(a.n);
  std::vector<PetscScalar> work(length);
  const char *job = u ? "A" : "N";
  PetscScalar *left = u ? u->values.data() : nullptr, *right = vt ? vt->values.data() : nullptr;
  check(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
#if defined(PETSC_USE_COMPLEX)
  std::vector<PetscReal> real_work(5 * a.n);
  LAPACKgesvd_(job, job, &n, &n, copy.values.data(), &n, values.data(), left, &n, right, &n, work.data(), &length,
               real_work.data(), &info);
#else
  LAPACKgesvd_(job, job, &n, &n, copy.values.data(), &n, values.data(), left, &n, right, &n, work.data(), &length,
               &info);
#endif
  check(PetscFPTrapPop());
  if (info != 0)
    fail_numerically(PC_FACTOR_OTHER, "The SVD of a patch did not converge. Check the matrix for extreme values");
  return values;
}

} // namespace

Inversion Inverter::invert(SquareView a, PetscScalar *inverse)
{
  rows_.resize(a.n);
  columns_.assign(a.n, 0);
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t j = 0; j < a.n; ++j) sum += std::abs(a(i, j));
    const PetscReal factor = rows_[i] = reciprocal(sum);
#pragma omp simd
    for (std::size_t j = 0; j < a.n; ++j) columns_[j] += factor * std::abs(a(i, j));
  }
  std::ranges::transform(columns_, columns_.begin(), reciprocal);
  scale(rows_, a, columns_, inverse);
  const SquareView result{a.n, inverse};
  const PetscReal size = infinity_norm(result);

  auto n = static_cast<PetscBLASInt>(a.n), length = static_cast<PetscBLASInt>(lapack_block * (a.n + 2));
  PetscBLASInt info = 0;
  pivots_.resize(a.n);
  work_.resize(length);
  if (a.n <= most_eliminated && eliminate(a.n, inverse, work_.data(), pivots_.data())) {
    if (const Inversion inversion{size * infinity_norm(result)}; !inversion.singular()) {
      scale(columns_, result, rows_, inverse);
      return inversion;
    }
    scale(rows_, a, columns_, inverse); // LAPACK's factors will name a row.
  }
  if (a.n > most_eliminated && cholesky_.invert(a)) {
    // The condition number is still that of the equilibrated matrix.
    const auto reciprocals = [](std::vector<PetscReal> values) {
      for (PetscReal &value : values) value = 1 / value;
      return values;
    };
    scale(reciprocals(columns_), cholesky_.inverse, reciprocals(rows_), inverse);
    if (const Inversion inversion{size * infinity_norm(result)}; !inversion.singular()) {
      std::ranges::copy(cholesky_.inverse.values, inverse);
      return inversion;
    }
    scale(rows_, a, columns_, inverse);
  }
  LAPACKgetrf_(&n, &n, inverse, &n, pivots_.data(), &info);
  // LAPACK factors the transpose and never swaps its columns, so a small pivot marks a row of a.
  Inversion inversion{std::numeric_limits<PetscReal>::infinity()};
  for (std::size_t i = 1; i < a.n; ++i)
    if (std::abs(result(i, i)) < std::abs(result(inversion.row, inversion.row))) inversion.row = i;
  if (info != 0) return inversion;

  LAPACKgetri_(&n, inverse, &n, pivots_.data(), work_.data(), &length, &info);
  inversion.condition = size * infinity_norm(result);
  if (!inversion.singular()) scale(columns_, result, rows_, inverse);
  return inversion;
}

void pseudo_invert(SquareView a, PetscScalar *inverse)
{
  Square u(a.n), vt(a.n), product;
  const std::vector<PetscReal> values = singular_values(a, &u, &vt);
  for (std::size_t k = 0; k < a.n; ++k) {
    const PetscReal factor = values[k] > least_singular_share * values[0] ? 1 / values[k] : 0;
    for (std::size_t j = 0; j < a.n; ++j) u(k, j) *= factor;
  }
  multiply(vt, u, product);
  for (std::size_t i = 0; i < a.n; ++i)
    for (std::size_t j = 0; j < a.n; ++j) inverse[i * a.n + j] = PetscConj(product(j, i));
}

PetscReal spectral_norm(SquareView a) { return singular_values(a).front(); }

} // namespace dbpatch
