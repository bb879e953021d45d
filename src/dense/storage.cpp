#include "dense/storage.hpp"

#include "base/simd.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace dbpatch
{
namespace
{

/// The condition numbers below which an inverse may be rounded: 1.7e5 for single precision, and 2048 for half. They
/// trade bytes for accuracy. Rounding each value by a share u changes B^-1 A by at most u times the condition number.
/// At these limits that bound is 1% in single precision. In half precision it is 1, which still keeps a definite
/// inverse definite. Rounding errors mostly cancel, and the true change is then a few percent.
constexpr PetscReal most_single_condition = 0.01 * (1U << 24U), most_half_condition = 1U << 11U;
/// Single precision needs the sum of every row's moduli to lie well inside its range.
constexpr PetscReal least_single_row = 1e-25, most_single_row = 1e25;
/// Values in half precision are stored in a unit that puts the largest between 2^14 and 2^15, near the top of the
/// range.
constexpr int largest_half_exponent = 14;
/// That unit must not underflow. And since values far below the largest become zero, the smallest row must be at least
/// the given share of the largest for each of its values.
constexpr PetscReal least_half_row = 1e-280, least_half_row_share = 0x1p-16;
/// An inverse counts as symmetric if its asymmetry is within so many times its own rounding error, and below the second
/// bound. Looser bounds would store more inverses as triangles, and would lose a true asymmetry.
constexpr PetscReal asymmetry_in_roundings = 1e2, most_triangle_asymmetry = 1e-8;

constexpr std::size_t reals_in_scalar = std::is_same_v<PetscScalar, PetscReal> ? 1 : 2;
/// The exponents of IEEE single and half precision differ by this, at the place where single precision has them.
constexpr std::uint32_t exponent_shift = 112U << 23U;

/// Rounds to IEEE half precision. The modulus must be below 2^15, and one below 2^-14 becomes zero.

std::uint16_t to_half(PetscReal value)
{
  const auto bits = std::bit_cast<std::uint32_t>(static_cast<float>(value)), size = bits & 0x7fffffffU;
  return size < exponent_shift + (1U << 23U) ? 0 : (bits >> 16U & 0x8000U) | (size - exponent_shift + 0x1000U) >> 13U;
}

PetscReal from_half(std::uint16_t half)
{
  const std::uint32_t size = half & 0x7fffU;
  return size == 0 ? 0 : std::bit_cast<float>((half & 0x8000U) << 16U | ((size << 13U) + exponent_shift));
}

struct RowSums {
  PetscReal least = std::numeric_limits<PetscReal>::infinity(), largest = 0;
  PetscReal asymmetry = 0; ///< The largest share of a row by which it differs from its column.
};

DBPATCH_VECTORIZED RowSums sum_rows(SquareView a)
{
  RowSums sums;
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal sum = 0, gap = 0;
#pragma omp simd reduction(+ : sum, gap)
    for (std::size_t j = 0; j < a.n; ++j) {
      sum += std::abs(a(i, j));
      gap += std::abs(a(i, j) - a(j, i));
    }
    sums = {std::min(sums.least, sum), std::max(sums.largest, sum),
            std::max(sums.asymmetry, gap / (sum + least_normal))};
  }
  return sums;
}

template <class Stored, class Round>
void store_rows(SquareView a, bool triangle, Stored *to, Round &&round)
{
  for (std::size_t i = 0; i < a.n; ++i) {
    const auto *row = reinterpret_cast<const PetscReal *>(a.row(i));
    const std::size_t count = reals_in_scalar * (triangle ? i : a.n);
#pragma omp simd
    for (std::size_t j = 0; j < count; ++j) to[j] = round(row[j]);
    to += count;
    for (std::size_t j = count; j < count + reals_in_scalar && triangle; ++j) *to++ = round(row[j] / 2);
  }
}

template <class Stored, class Widen>
void load_rows(const Stored *from, bool triangle, std::size_t n, PetscScalar *a, Widen &&widen)
{
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t count = reals_in_scalar * (triangle ? i + 1 : n);
    std::transform(from, from + count, reinterpret_cast<PetscReal *>(a + i * n), widen);
    from += count;
  }
  for (std::size_t i = 0; i < n && triangle; ++i) {
    for (std::size_t j = 0; j < i; ++j) a[j * n + i] = a[i * n + j];
    a[i * n + i] *= 2;
  }
}

DBPATCH_VECTORIZED void store_halves(SquareView a, bool triangle, PetscReal *unit)
{
  PetscReal largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::size_t i = 0; i < a.n * a.n; ++i) largest = std::max(largest, std::abs(a.data[i]));
  *unit = std::ldexp(1.0, std::ilogb(largest) - largest_half_exponent);
  store_rows(a, triangle, reinterpret_cast<std::uint16_t *>(unit + 1),
             [factor = 1 / *unit](PetscReal value) { return to_half(factor * value); });
}

} // namespace

std::size_t Storage::bytes(std::size_t n) const
{
  const std::size_t values = triangle ? n * (n + 1) / 2 : n * n;
  if (precision == Precision::half) return sizeof(PetscReal) + values * sizeof(PetscScalar) / 4;
  return values * sizeof(PetscScalar) / (precision == Precision::single ? 2 : 1);
}

Storage narrowest_storage(SquareView inverse, PetscReal condition, Storage least)
{
  if (least == Storage()) return least;
  const RowSums sums = sum_rows(inverse);
  // No row may overflow, or lose more to underflow than to rounding.
  const bool half = least.precision == Precision::half && condition < most_half_condition &&
                    sums.least > least_half_row &&
                    sums.least > least_half_row_share * static_cast<PetscReal>(inverse.n) * sums.largest;
  const bool single = least.precision != Precision::full && condition < most_single_condition &&
                      sums.least > least_single_row && sums.largest < most_single_row;
  const bool symmetric =
      sums.asymmetry < std::min(most_triangle_asymmetry, asymmetry_in_roundings * PETSC_MACHINE_EPSILON * condition);
  return {half ? Precision::half : single ? Precision::single : Precision::full, least.triangle && symmetric};
}

void store_values(SquareView matrix, Storage storage, void *values)
{
  if (storage.precision == Precision::half) store_halves(matrix, storage.triangle, static_cast<PetscReal *>(values));
  else if (storage.precision == Precision::single)
    store_rows(matrix, storage.triangle, static_cast<float *>(values),
               [](PetscReal value) { return static_cast<float>(value); });
  else store_rows(matrix, storage.triangle, static_cast<PetscReal *>(values), std::identity());
}

void load_values(const void *values, Storage storage, std::size_t n, PetscScalar *matrix)
{
  const auto *reals = static_cast<const PetscReal *>(values);
  if (storage.precision == Precision::half)
    load_rows(reinterpret_cast<const std::uint16_t *>(reals + 1), storage.triangle, n, matrix,
              [unit = *reals](std::uint16_t half) { return unit * from_half(half); });
  else if (storage.precision == Precision::single)
    load_rows(static_cast<const float *>(values), storage.triangle, n, matrix, std::identity());
  else load_rows(reals, storage.triangle, n, matrix, std::identity());
}

} // namespace dbpatch
