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

#if defined(PETSC_USE_COMPLEX)
using Vector = PetscScalar;
#else
using Vector = double __attribute__((vector_size(block * sizeof(double)), aligned(alignof(double)), may_alias));
#endif

/// The pivots that are eliminated together. Each row is then loaded and stored once for all of them.
constexpr std::size_t panel_width = block;

/// Adds to some blocks of every row a combination of the pivot rows, which stay in registers.
template <std::size_t blocks>
void add_pivot_rows(std::size_t n, std::size_t stride, const PetscScalar *panel, PetscScalar *pivot_rows,
                    PetscScalar *rows)
{
  constexpr std::size_t count = blocks * block * sizeof(PetscScalar) / sizeof(Vector);
  Vector parts[panel_width][count];
  for (std::size_t t = 0; t < panel_width; ++t)
    for (std::size_t v = 0; v < count; ++v) {
      parts[t][v] = reinterpret_cast<Vector *>(pivot_rows + t * stride)[v];
      reinterpret_cast<Vector *>(pivot_rows + t * stride)[v] = Vector{};
    }
  for (std::size_t i = 0; i < n; ++i, rows += stride) {
    Vector sums[count];
    for (std::size_t v = 0; v < count; ++v) sums[v] = reinterpret_cast<Vector *>(rows)[v];
    for (std::size_t t = 0; t < panel_width; ++t)
      for (std::size_t v = 0; v < count; ++v) sums[v] += panel[t * stride + i] * parts[t][v];
    for (std::size_t v = 0; v < count; ++v) reinterpret_cast<Vector *>(rows)[v] = sums[v];
  }
}

/// Eliminates with pivot k within a panel, which holds some columns of the rows one after the other.
bool eliminate_in_panel(std::size_t k, std::size_t stride, PetscScalar *panel, PetscScalar *rows, PetscBLASInt *pivots)
{
  PetscScalar *column = panel + k % panel_width * stride;
  PetscReal largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::size_t i = k + 1; i < stride; ++i) largest = std::max(largest, std::abs(column[i]));
  std::size_t pivot = k;
  if (largest > pivot_advantage * std::abs(column[k])) {
    while (pivot + 1 < stride && std::abs(column[pivot]) != largest) ++pivot;
    std::swap_ranges(rows + k * stride, rows + (k + 1) * stride, rows + pivot * stride);
    for (std::size_t t = 0; t < panel_width; ++t) std::swap(panel[t * stride + k], panel[t * stride + pivot]);
  }
  if (column[k] == 0.0) return false;
  pivots[k] = static_cast<PetscBLASInt>(pivot);
  const PetscScalar factor = 1.0 / column[k];
  const std::size_t count = stride * sizeof(PetscScalar) / sizeof(Vector);
  for (PetscScalar *other = panel; other != panel + panel_width * stride; other += stride) {
    if (other == column) continue;
    const PetscScalar value = factor * other[k];
    for (std::size_t v = 0; v < count; ++v)
      reinterpret_cast<Vector *>(other)[v] -= value * reinterpret_cast<Vector *>(column)[v];
    other[k] = value;
  }
  for (std::size_t v = 0; v < count; ++v) reinterpret_cast<Vector *>(column)[v] *= -factor;
  column[k] = factor;
  return true;
}

/// Gauss-Jordan elimination in place, with row swaps. Returns false at a zero pivot. The matrix is padded with the
/// identity to whole SIMD vectors, and work has room for that, a panel and one more vector.
DBPATCH_VECTORIZED bool eliminate(std::size_t n, PetscScalar *a, PetscScalar *work, PetscBLASInt *pivots)
{
  const std::size_t stride = (n + block - 1) / block * block;
  work += block - reinterpret_cast<std::uintptr_t>(work) / sizeof(PetscScalar) % block; // Aligned vectors.
  PetscScalar *panel = work + stride * stride;
  std::fill_n(work, stride * stride, 0);
  for (std::size_t i = 0; i < n; ++i) std::copy_n(a + i * n, n, work + i * stride);
  for (std::size_t i = n; i < stride; ++i) work[i * stride + i] = 1;
  for (std::size_t first = 0; first < n; first += panel_width) {
    for (std::size_t i = 0; i < stride; ++i)
      for (std::size_t t = 0; t < panel_width; ++t) panel[t * stride + i] = work[i * stride + first + t];
    for (std::size_t k = first; k < std::min(n, first + panel_width); ++k)
      if (!eliminate_in_panel(k, stride, panel, work, pivots)) return false;
    // The panel now has the combination of the old pivot rows that each row takes. It is also their own new columns.
    PetscScalar *pivot_rows = work + first * stride;
    for (std::size_t i = 0; i < n; ++i) std::fill_n(work + i * stride + first, panel_width, 0);
    for (std::size_t t = 0; t < panel_width; ++t) pivot_rows[t * stride + first + t] = 1;
    std::size_t j = 0;
    for (; j + 2 * block <= stride; j += 2 * block) add_pivot_rows<2>(n, stride, panel, pivot_rows + j, work + j);
    if (j < stride) add_pivot_rows<1>(n, stride, panel, pivot_rows + j, work + j);
  }
  for (std::size_t i = 0; i < n; ++i) std::copy_n(work + i * stride, n, a + i * n);
  for (std::size_t k = n; k-- > 0;)
    for (std::size_t i = 0; i < n && std::cmp_not_equal(pivots[k], k); ++i)
      std::swap(a[i * n + k], a[i * n + pivots[k]]);
  return true;
}

/// Finds the factors that bring the sum of moduli to 1 in each row, and then in each column.
DBPATCH_VECTORIZED void equilibrate(SquareView a, PetscReal *rows, PetscReal *columns)
{
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t j = 0; j < a.n; ++j) sum += std::abs(a(i, j));
    rows[i] = reciprocal(sum);
  }
  std::fill_n(columns, a.n, 0);
  for (std::size_t i = 0; i < a.n; ++i)
#pragma omp simd
    for (std::size_t j = 0; j < a.n; ++j) columns[j] += rows[i] * std::abs(a(i, j));
  std::transform(columns, columns + a.n, columns, reciprocal);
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
  columns_.resize(a.n);
  equilibrate(a, rows_.data(), columns_.data());
  scale(rows_, a, columns_, inverse);
  const SquareView result{a.n, inverse};
  const PetscReal size = infinity_norm(result);

  auto n = static_cast<PetscBLASInt>(a.n), length = static_cast<PetscBLASInt>(lapack_block * (a.n + 2 * block));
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
