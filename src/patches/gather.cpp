#include "patches/gather.hpp"

#include "base/simd.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// A row that is this many times longer than the block is searched for each value instead of being scanned. That costs
/// more for each value, but keeps a dense row from making the setup quadratic.
constexpr std::size_t long_row = 64;
constexpr std::uint32_t not_found = UINT32_MAX;

/// From this many twins on, it is faster to find their positions once than to scan each.
constexpr Place twins_for_positions = 3;

/// to[j] = left * value(j) * right[j]. Returns the sum of that.
template <class Value>
PetscReal scale_row(PetscReal left, Value &&value, std::span<const PetscReal> right, PetscScalar *to)
{
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t j = 0; j < right.size(); ++j) {
    to[j] = left * value(j) * right[j];
    sum += PetscRealPart(to[j]) + PetscImaginaryPart(to[j]);
  }
  return sum;
}

DBPATCH_VECTORIZED bool has_finite_sum(SquareView a, std::span<const Place> rows)
{
  PetscReal sum = 0;
  for (const Place i : rows)
#pragma omp simd reduction(+ : sum)
    for (std::size_t j = 0; j < a.n; ++j) sum += PetscRealPart(a(i, j)) + PetscImaginaryPart(a(i, j));
  return std::isfinite(sum);
}

} // namespace

Gather::Gather(const Operator &op, const Halo &halo)
    : ghost_rows(op.rows, halo, GhostRows::Content::values), op_(op), halo_(halo), places_(halo.size() + 1)
{
  if (op.holders) blocks.emplace(op, halo);
}

Gather::Positions Gather::positions_of(PetscInt row, std::span<const PetscInt> unknowns)
{
  // During the scan, the number that leads a list takes the positions of the columns outside the block, which saves a
  // branch. Afterwards it says whether the list is complete.
  const Place leader = places_[op_.twins[row]];
  if (lists_[leader] >= 0) return {&positions_[lists_[leader] + 1], positions_[lists_[leader]] != 0};

  const LocalMatrix matrix{op_.rows, ghost_rows, halo_};
  const std::size_t n = unknowns.size();
  std::uint32_t *list = &positions_[used_];
  lists_[leader] = static_cast<std::ptrdiff_t>(std::exchange(used_, used_ + n + 1));
  std::ranges::transform(unknowns, list + 1, [](PetscInt unknown) { return unknown < 0 ? 0 : not_found; });
  std::uint32_t length = 0;
  matrix.for_columns(row, [&length, list, places = places_.data()](PetscInt j) { list[places[j]] = length++; });
  list[0] = length > 0 && std::find(list + 1, list + 1 + n, not_found) == list + 1 + n ? 1 : 0;
  if (list[0] == 0) std::replace(list + 1, list + 1 + n, not_found, length);
  return {list + 1, list[0] != 0};
}

const PetscScalar *Gather::values_of(PetscInt row, bool complete)
{
  const auto near = op_.rows.diagonal.values(row), far = op_.rows.off_diagonal.values(row);
  if (complete && far.empty()) return near.data();
  *std::ranges::copy(far, std::ranges::copy(near, row_.begin()).out).out = 0;
  return row_.data();
}

PetscReal Gather::read_row(std::size_t i, std::span<const PetscInt> unknowns, std::span<const PetscReal> factors,
                           PetscScalar *to)
{
  const LocalMatrix matrix{op_.rows, ghost_rows, halo_};
  const std::size_t n = unknowns.size();
  const PetscInt row = unknowns[i];
  const bool is_long = row >= 0 && matrix.length(row) > long_row * n;
  if (0 <= row && row < halo_.owned && !is_long && copies_[places_[op_.twins[row]]] >= twins_for_positions) {
    const Positions positions = positions_of(row, unknowns);
    const PetscScalar *values = values_of(row, positions.complete);
    return scale_row(
        factors[i], [&](std::size_t j) { return values[positions.of_place[j]]; }, factors, to);
  }
  // The first value takes the columns outside the block, which saves a branch.
  PetscScalar *values = by_place_.data();
  if (is_long)
    for (std::size_t j = 0; j < n; ++j) values[j + 1] = unknowns[j] < 0 ? 0.0 : matrix.at(row, unknowns[j]);
  else if (row >= 0)
    matrix.for_row(row,
                   [values, places = places_.data()](PetscInt j, PetscScalar value) { values[places[j]] = value; });
  return scale_row(
      factors[i], [&](std::size_t j) { return std::exchange(values[j + 1], 0); }, factors, to);
}

DBPATCH_VECTORIZED PetscReal Gather::read_rows(std::span<const Place> rows, std::span<const PetscInt> unknowns,
                                               std::span<const PetscReal> factors, Square &block)
{
  const auto is_owned = [&](PetscInt row) { return 0 <= row && row < halo_.owned; };
  const auto leader = [&](PetscInt row) { return places_[op_.twins[row]]; };
  std::fill_n(copies_.begin(), unknowns.size() + 1, 0);
  used_ = 0;
  for (const Place i : rows)
    if (is_owned(unknowns[i])) {
      ++copies_[leader(unknowns[i])];
      lists_[leader(unknowns[i])] = -1;
    }
  copies_[0] = 0;
  // The rows of a block lie anywhere in memory, so each is prefetched this many rows before it is read.
  constexpr std::size_t ahead = 4;
  PetscReal sum = 0;
  for (std::size_t next = 0; next < rows.size() + ahead; ++next) {
    if (const PetscInt row = next < rows.size() ? unknowns[rows[next]] : -1; is_owned(row))
      op_.rows.diagonal.prefetch(row, lists_[leader(row)] < 0);
    if (next >= ahead) sum += read_row(rows[next - ahead], unknowns, factors, block.row(rows[next - ahead]));
  }
  return sum;
}

bool Gather::read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &block,
                  std::span<const Place> rows)
{
  const std::size_t n = unknowns.size();
  if (lists_.size() <= n) {
    positions_.resize(blocks ? 0 : n / twins_for_positions * (n + 1));
    row_.resize(blocks ? 0 : long_row * n + 1);
    by_place_.resize(n + 1);
    copies_.resize(n + 1);
    all_rows_.resize(n);
    std::iota(all_rows_.begin(), all_rows_.end(), 0);
    lists_.resize(n + 1);
  }
  if (blocks) blocks->read(unknowns, factors, block, rows);
  for (std::size_t i = 0; i < n; ++i)
    if (unknowns[i] >= 0) places_[unknowns[i]] = static_cast<Place>(i + 1);
  const Finally clear([&] {
    for (const PetscInt unknown : unknowns)
      if (unknown >= 0) places_[unknown] = 0;
  });
  if (rows.empty()) rows = std::span(all_rows_).first(n);
  if (!blocks) return std::isfinite(read_rows(rows, unknowns, factors, block));
  for (const Place i : rows)
    if (unknowns[i] >= halo_.owned) read_row(i, unknowns, factors, block.row(i));
  return has_finite_sum(block, rows);
}

} // namespace dbpatch
