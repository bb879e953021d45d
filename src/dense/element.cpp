#include "dense/element.hpp"

#include "base/simd.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// Raises each of the sizes to the modulus of its value, and returns the largest modulus.
PetscReal raise_sizes(const PetscScalar *values, PetscReal *sizes, std::size_t count)
{
  PetscReal largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::size_t j = 0; j < count; ++j) {
    const PetscReal size = std::abs(values[j]), known = sizes[j];
    sizes[j] = size > known ? size : known;
    largest = size > largest ? size : largest;
  }
  return largest;
}

DBPATCH_VECTORIZED void find_sizes(SquareView a, PetscReal *rows, PetscReal *columns)
{
  for (std::size_t i = 0; i < a.n; ++i)
    rows[i] = std::max(raise_sizes(a.row(i), columns, i), raise_sizes(a.row(i) + i + 1, columns + i + 1, a.n - i - 1));
}

/// Whether given(j) is near factor * wanted[j] for each j below count. A NaN is near nothing.
template <class Given>
bool is_near_values(Given &&given, PetscScalar factor, const PetscScalar *wanted, std::size_t count, PetscReal row_size,
                    const PetscReal *column_sizes, PetscReal tolerance)
{
  const PetscReal share = tolerance * std::abs(factor);
  PetscReal misses = 0;
#pragma omp simd reduction(+ : misses)
  for (std::size_t j = 0; j < count; ++j) {
    const PetscReal column_size = column_sizes[j], size = column_size < row_size ? column_size : row_size,
                    own = std::abs(wanted[j]);
    misses += std::abs(given(j) - factor * wanted[j]) <= share * (own > size ? own : size) ? 0.0 : 1.0;
  }
  return misses == 0;
}

DBPATCH_VECTORIZED bool is_near_transpose(SquareView a, const Sizes &sizes, PetscReal tolerance)
{
  for (std::size_t i = 1; i < a.n; ++i)
    if (!is_near_values([&](std::size_t j) { return a(j, i); }, 1, a.row(i), i, sizes.rows[i], sizes.columns.data(),
                        tolerance))
      return false;
  return true;
}

DBPATCH_VECTORIZED bool is_near_multiple(SquareView block, Order order, PetscScalar factor, SquareView model,
                                         const Sizes &sizes, PetscReal tolerance)
{
  for (std::size_t i = 0; i < model.n; ++i) {
    const PetscScalar *row = block.row(order.empty() ? i : order[i]);
    const auto is_near = [&](auto &&given) {
      return is_near_values(given, factor, model.row(i), model.n, sizes.rows[i], sizes.columns.data(), tolerance);
    };
    if (order.empty() ? !is_near([row](std::size_t j) { return row[j]; })
                      : !is_near([row, places = order.data()](std::size_t j) { return row[places[j]]; }))
      return false;
  }
  return true;
}

DBPATCH_VECTORIZED void write_multiple(PetscScalar factor, std::span<const PetscScalar> from, PetscScalar *to)
{
#pragma omp simd
  for (std::size_t j = 0; j < from.size(); ++j) to[j] = factor * from[j];
}

} // namespace

Element::Element(SquareView matrix, bool as_triangle)
    : n(static_cast<Place>(matrix.n)), storage{Precision::full, as_triangle},
      values((storage.bytes(n) + overread_bytes) / sizeof(PetscScalar))
{
  store_values(matrix, storage, values.data());
}

Element::Element(std::shared_ptr<const ElementBasis> matrices, Blanks zeros)
    : n(static_cast<Place>(matrices->n)), basis(std::move(matrices)), blanks(std::move(zeros))
{
}

Square Element::matrix() const
{
  Square result(n);
  load_values(values.data(), storage, n, result.values.data());
  return result;
}

const PetscScalar *Combination::row(std::size_t i, std::vector<PetscScalar> &work) const
{
  const std::size_t n = element.n;
  if (work.size() < n) work.resize(n);
  if (element.basis) {
    element.basis->row(weights, static_cast<Place>(i), work.data());
    for (std::size_t j = 0; j < n && !element.blanks.empty(); ++j)
      if (element.has_blank_row(i) || element.has_blank_column(j)) work[j] = 0;
  } else if (element.storage.triangle) {
    std::size_t at = i * (i + 1) / 2;
    write_multiple(*weights, {&element.values[at], i}, work.data());
    work[i] = *weights * element.values[at += i] * 2.0;
    for (std::size_t j = i + 1; j < n; ++j) work[j] = *weights * element.values[at += j];
  } else write_multiple(*weights, {&element.values[i * n], n}, work.data());
  return work.data();
}

Square Combination::whole() const
{
  Square result(element.n);
  std::vector<PetscScalar> work;
  for (std::size_t i = 0; i < result.n; ++i) std::copy_n(row(i, work), result.n, result.row(i));
  return result;
}

void Sizes::compute(SquareView a)
{
  rows.resize(a.n);
  columns.assign(a.n, 0);
  find_sizes(a, rows.data(), columns.data());
}

bool Sizes::is_symmetric(SquareView a, PetscReal tolerance) const { return is_near_transpose(a, *this, tolerance); }

DBPATCH_VECTORIZED bool Sizes::is_near_row(SquareView a, std::size_t i, const PetscScalar *values,
                                           PetscReal tolerance) const
{
  return is_near_values([row = a.row(i)](std::size_t j) { return row[j]; }, 1, values, a.n, rows[i], columns.data(),
                        tolerance);
}

Likeness::Likeness(Square matrix) : model(std::move(matrix))
{
  sizes_.compute(model);
  // The largest value off the diagonal has the least share of rounding. A diagonal matrix takes its largest.
  pivot_row_ = std::ranges::max_element(sizes_.rows) - sizes_.rows.begin();
  const bool is_diagonal = sizes_.rows[pivot_row_] == 0;
  PetscReal largest = -1;
  for (std::size_t j = 0; j < model.n; ++j) {
    const PetscReal size = std::abs(model(is_diagonal ? j : pivot_row_, j));
    if (size <= largest || (!is_diagonal && j == pivot_row_)) continue;
    largest = size;
    pivot_column_ = j;
  }
  if (is_diagonal) pivot_row_ = pivot_column_;
}

std::optional<PetscScalar> Likeness::factor(SquareView block, Order order, PetscReal tolerance) const
{
  if (block.n != model.n) return std::nullopt;
  const PetscScalar pivot = model(pivot_row_, pivot_column_);
  const PetscScalar value =
      order.empty() ? block(pivot_row_, pivot_column_) : block(order[pivot_row_], order[pivot_column_]);
  const PetscScalar ratio = value == 0.0 ? value : value == pivot ? PetscScalar(1) : value / pivot;
  // A factor near the end of the range could overflow in a product whose own values do not.
  constexpr PetscReal least_factor = 1e-100, most_factor = 1e100;
  const bool is_safe = ratio == 0.0 || (least_factor < std::abs(ratio) && std::abs(ratio) < most_factor);
  return is_safe && is_near_multiple(block, order, ratio, model, sizes_, tolerance) ? std::optional(ratio)
                                                                                    : std::nullopt;
}

} // namespace dbpatch
