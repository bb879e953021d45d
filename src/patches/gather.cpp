#include "patches/gather.hpp"

#include "base/simd.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

/// A row that is this many times longer than the block is searched for each value instead of being scanned. That costs
/// more for each value, but keeps a dense row from making the setup quadratic.
constexpr std::size_t long_row = 64;
constexpr std::uint32_t not_found = UINT32_MAX;

/// to = left * from[positions] * right
DBPATCH_VECTORIZED void pick_row(PetscReal left, const PetscScalar *from, const std::uint32_t *positions,
                                 std::span<const PetscReal> right, PetscScalar *to)
{
#pragma omp simd
  for (std::size_t j = 0; j < right.size(); ++j) to[j] = left * from[positions[j]] * right[j];
}

DBPATCH_VECTORIZED bool has_finite_sum(SquareView a)
{
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
  for (std::size_t i = 0; i < a.n * a.n; ++i) sum += PetscRealPart(a.data[i]) + PetscImaginaryPart(a.data[i]);
  return std::isfinite(sum);
}

} // namespace

Gather::Gather(const Operator &op, const Halo &halo)
    : ghost_rows(op.rows, halo, GhostRows::Content::values), op_(op), halo_(halo), places_(halo.size() + 1)
{
  if (op.holders) blocks.emplace(*op.holders, halo);
}

Gather::Positions Gather::positions_of(PetscInt row, std::span<const PetscInt> unknowns)
{
  // During the scan, the number that leads a list takes the positions of the columns outside the block, which saves a
  // branch. Afterwards it says whether the list is complete.
  const Place leader = row < halo_.owned ? places_[op_.twins[row]] : 0;
  if (leader > 0 && lists_[leader] >= 0) return {&positions_[lists_[leader] + 1], positions_[lists_[leader]] != 0};

  const LocalMatrix matrix{op_.rows, ghost_rows, halo_};
  const std::size_t n = unknowns.size();
  if (positions_.size() < used_ + n + 1) positions_.resize(2 * (used_ + n + 1));
  std::uint32_t *list = &positions_[used_];
  if (leader > 0) lists_[leader] = static_cast<std::ptrdiff_t>(std::exchange(used_, used_ + n + 1));
  std::ranges::copy(blank_, list + 1);
  std::uint32_t length = 0;
  matrix.for_columns(row, [&length, list, places = places_.data()](PetscInt j) { list[places[j]] = length++; });
  list[0] = length > 0 && std::find(list + 1, list + 1 + n, not_found) == list + 1 + n ? 1 : 0;
  if (list[0] == 0) std::replace(list + 1, list + 1 + n, not_found, length);
  return {list + 1, list[0] != 0};
}

const PetscScalar *Gather::values_of(PetscInt row, bool complete)
{
  std::span<const PetscScalar> near, far;
  if (row < halo_.owned) {
    near = op_.rows.diagonal.values(row);
    far = op_.rows.off_diagonal.values(row);
  } else
    near = {ghost_rows.values.data() + ghost_rows.columns.offsets[row - halo_.owned],
            ghost_rows.columns[row - halo_.owned].size()};
  if (complete && far.empty()) return near.data();
  row_.resize(std::max(row_.size(), near.size() + far.size() + 1));
  *std::ranges::copy(far, std::ranges::copy(near, row_.begin()).out).out = 0;
  return row_.data();
}

bool Gather::read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &block)
{
  const LocalMatrix matrix{op_.rows, ghost_rows, halo_};
  const std::size_t n = unknowns.size();
  if (blocks) blocks->read(unknowns, factors, block);
  blank_.resize(n);
  lists_.assign(n + 1, -1);
  used_ = 0;
  for (std::size_t i = 0; i < n; ++i) {
    blank_[i] = unknowns[i] < 0 ? 0 : not_found;
    if (unknowns[i] >= 0) places_[unknowns[i]] = static_cast<Place>(i + 1);
  }
  const Finally clear([&] {
    for (const PetscInt unknown : unknowns)
      if (unknown >= 0) places_[unknown] = 0;
  });

  // The rows of a block lie anywhere in memory, so each is prefetched this many rows before it is read.
  constexpr std::size_t rows_ahead = 4;
  for (std::size_t next = 0; next < n + rows_ahead; ++next) {
    if (const PetscInt row = next < n ? unknowns[next] : -1; 0 <= row && row < halo_.owned && !blocks)
      op_.rows.diagonal.prefetch(row, op_.twins[row] == row);
    if (next < rows_ahead) continue;
    const std::size_t i = next - rows_ahead;
    if (blocks && unknowns[i] < halo_.owned) continue;
    if (const PetscInt row = unknowns[i]; row < 0) std::fill_n(block.row(i), n, 0);
    else if (matrix.length(row) > long_row * n)
      for (std::size_t j = 0; j < n; ++j)
        block(i, j) = unknowns[j] < 0 ? 0.0 : factors[i] * matrix.at(row, unknowns[j]) * factors[j];
    else {
      const Positions positions = positions_of(row, unknowns);
      pick_row(factors[i], values_of(row, positions.complete), positions.of_place, factors, block.row(i));
    }
  }
  return has_finite_sum(block);
}

} // namespace dbpatch
