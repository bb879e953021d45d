#include "patches/block_gather.hpp"

#include "base/hash.hpp"
#include "base/simd.hpp"
#include "dense/copies.hpp"

#include <bit>

namespace dbpatch
{
namespace
{

/// to += factor * column_factors * from
DBPATCH_VECTORIZED void add_in_place(PetscScalar factor, std::span<const PetscScalar> column_factors,
                                     const PetscScalar *from, PetscScalar *to)
{
#pragma omp simd
  for (std::size_t j = 0; j < column_factors.size(); ++j) to[j] += factor * from[j] * column_factors[j];
}

/// Of the values in a recipe. Dropping fewer bits would let rounding part equal patches, and dropping more would loosen
/// the 1e-12 to which they agree.
constexpr unsigned recipe_dropped_bits = 12;

} // namespace

BlockGather::BlockGather(const Operator &op, const Halo &halo)
    : holders_(*op.holders), diagonal_(op.diagonal), halo_(halo), places_(halo.size() + 1),
      overlap_of_(holders_.sum.blocks.size())
{
  for (const PetscInt ghost : holders_.sum.halo.ghosts) ghosts_.push_back(halo.local(ghost));
  ghost_scaling_.resize(halo.ghosts.size() + 1);
  for (std::size_t g = 0; g < ghosts_.size(); ++g)
    ghost_scaling_[ghosts_[g] - halo.owned] = holders_.sum.right[halo.owned + g];
  for (const auto &element : holders_.sum.blocks.elements) stride_ = std::max<std::size_t>(stride_, element->n);
  columns_in_block_.resize(stride_);
  columns_in_patch_.resize(stride_);
  column_factors_.resize(stride_);
}

auto BlockGather::meet(std::span<const PetscInt> unknowns, std::span<const Place> rows)
{
  has_all_rows_ = rows.empty();
  for (std::size_t i = 0; i < unknowns.size(); ++i)
    if (unknowns[i] >= 0) places_[unknowns[i]] = static_cast<Place>(i + 1);
  for (std::size_t r = 0; r < (rows.empty() ? unknowns.size() : rows.size()); ++r) {
    const std::size_t i = rows.empty() ? r : rows[r];
    if (unknowns[i] < 0) continue;
    if (unknowns[i] >= halo_.owned || is_crowded(unknowns[i])) {
      has_all_rows_ = false;
      continue;
    }
    if (const std::size_t most = overlaps_ + holders_.of(unknowns[i]).size(); most > met_.size()) {
      met_.resize(most);
      in_block_.resize(most * stride_);
      in_patch_.resize(most * stride_);
    }
    // Whether a block has been met is as good as random, so there is no branch on it.
    auto overlaps = static_cast<std::uint32_t>(overlaps_);
    for (const auto [k, place] : holders_.of(unknowns[i])) {
      const std::uint32_t is_new = overlap_of_[k] == 0 ? 1 : 0;
      overlaps += is_new;
      const std::size_t o = (overlap_of_[k] += is_new * overlaps) - 1, at = o * stride_ + met_[o].count++;
      met_[o].block = static_cast<std::uint32_t>(k);
      in_block_[at] = static_cast<Place>(place);
      in_patch_[at] = static_cast<Place>(i);
    }
    overlaps_ = overlaps;
  }
  return Finally([this, unknowns] {
    for (const PetscInt unknown : unknowns)
      if (unknown >= 0) places_[unknown] = 0;
    for (Met &one : std::span(met_).first(std::exchange(overlaps_, 0))) overlap_of_[one.block] = one.count = 0;
  });
}

BlockGather::Overlap BlockGather::columns_of(const Overlap &rows)
{
  if (is_plain(rows)) return rows;
  const auto columns = holders_.sum.blocks.columns[rows.block];
  // Which columns the patch has is as good as random too.
  std::size_t count = 0;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    const Place place = columns[j] < 0 ? 0 : place_of(columns[j]);
    columns_in_block_[count] = static_cast<Place>(j);
    columns_in_patch_[count] = place - 1;
    count += place > 0 ? 1 : 0;
  }
  return {rows.block, std::span(columns_in_block_).first(count), std::span(columns_in_patch_).first(count)};
}

void BlockGather::add_block(const Overlap &rows, Square &patch)
{
  const Combination values = holders_.sum.blocks.values(rows.block);
  if (values.element.basis) add_combination(values, rows, patch);
  else add_multiple(values, rows, patch);
}

void BlockGather::add_combination(Combination values, const Overlap &rows, Square &patch)
{
  const Element &element = values.element;
  const auto [block, sources, targets] = columns_of(rows);
  const std::size_t count = sources.size();
  for (std::size_t t = 0; t < count; ++t)
    column_factors_[t] = element.has_blank_column(sources[t]) ? 0.0 : right_[targets[t]];
  part_.resize(std::max(part_.size(), rows.in_block.size() * count));
  element.basis->read(values.weights, rows.in_block, sources, part_.data());
  for (std::size_t r = 0; r < rows.in_block.size(); ++r) {
    if (element.has_blank_row(rows.in_block[r])) continue;
    const PetscScalar factor = left_[rows.in_patch[r]];
    PetscScalar *to = patch.row(rows.in_patch[r]);
    for (std::size_t t = 0; t < count; ++t) to[targets[t]] += factor * part_[r * count + t] * column_factors_[t];
  }
}

void BlockGather::add_multiple(Combination values, const Overlap &rows, Square &patch)
{
  const auto [block, sources, targets] = columns_of(rows);
  const std::size_t count = sources.size();
  // If most of the block is wanted, whole rows of it are read. If it also has the patch's order, they need no indices.
  const bool is_large = 2 * count > values.element.n, in_place = is_large && std::ranges::equal(sources, targets);
  const auto factors = std::span(column_factors_).first(in_place ? sources.back() + 1 : 0);
  if (in_place) {
    std::ranges::fill(factors, 0);
    for (const Place j : sources) factors[j] = right_[j];
  }
  for (std::size_t r = 0; r < rows.in_block.size(); ++r) {
    const Place place = rows.in_block[r];
    const PetscScalar factor = left_[rows.in_patch[r]];
    PetscScalar *to = patch.row(rows.in_patch[r]);
    if (in_place) add_in_place(factor, factors, values.row(place, row_), to);
    else if (is_large) {
      const PetscScalar *from = values.row(place, row_);
      for (std::size_t t = 0; t < count; ++t) to[targets[t]] += factor * from[sources[t]] * right_[targets[t]];
    } else
      for (std::size_t t = 0; t < count; ++t) to[targets[t]] += factor * values(place, sources[t]) * right_[targets[t]];
  }
}

const std::map<PetscInt, PetscScalar> &BlockGather::crowded_row(PetscInt row)
{
  if (const auto known = crowded_rows_.find(row); known != crowded_rows_.end()) return known->second;
  RowSum &sum = row_sum_ ? *row_sum_ : row_sum_.emplace(holders_.sum);
  sum.clear();
  for (const Holders::Holder holder : holders_.of(row)) sum.add(holder);
  std::map<PetscInt, PetscScalar> values;
  for (const PetscInt column : sum.columns) values[unknown_of(column)] += sum[column];
  return crowded_rows_[row] = std::move(values);
}

void BlockGather::read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &patch,
                       std::span<const Place> rows)
{
  const BlockSum &sum = holders_.sum;
  const auto meeting = meet(unknowns, rows);
  left_.resize(unknowns.size());
  right_.resize(unknowns.size());
  for (std::size_t j = 0; j < unknowns.size(); ++j)
    right_[j] = factors[j] * (unknowns[j] < 0             ? 0.0
                              : unknowns[j] < halo_.owned ? sum.right[unknowns[j]]
                                                          : ghost_scaling_[unknowns[j] - halo_.owned]);
  for (std::size_t r = 0; r < (rows.empty() ? unknowns.size() : rows.size()); ++r) {
    const std::size_t i = rows.empty() ? r : rows[r];
    std::fill_n(patch.row(i), patch.n, 0);
    if (!sum.owns(unknowns[i])) continue;
    left_[i] = sum.left[unknowns[i]] * factors[i];
    sum.remainder.for_row(unknowns[i], [&](PetscInt column, PetscScalar value) {
      if (const Place j = place_of(column); j > 0) patch(i, j - 1) += factors[i] * value * factors[j - 1];
    });
    if (!is_crowded(unknowns[i])) continue;
    const std::map<PetscInt, PetscScalar> &row = crowded_row(unknowns[i]);
    for (std::size_t j = 0; j < unknowns.size(); ++j)
      if (const auto at = row.find(unknowns[j]); at != row.end()) patch(i, j) += factors[i] * at->second * factors[j];
  }
  // Most of the blocks share only a vertex, and so add only to the diagonal, which is known.
  for (std::size_t o = 0; o < overlaps_; ++o)
    if (met_[o].count > 1 || !is_plain(overlap(o))) add_block(overlap(o), patch);
  for (std::size_t i = 0; i < unknowns.size() && has_all_rows_; ++i)
    if (unknowns[i] >= 0) patch(i, i) = factors[i] * diagonal_[unknowns[i]] * factors[i];
}

const ElementBasis *BlockGather::find_block(std::span<const PetscInt> unknowns, std::vector<Place> &positions)
{
  const BlockList &blocks = holders_.sum.blocks;
  // Any owned unknown leads to the block. One inside a cell or a facet does so soonest.
  const auto holder_count = [&](PetscInt i) { return i < halo_.owned ? holders_.of(i).size() : SIZE_MAX; };
  const auto inner = std::ranges::find_if(unknowns, [&](PetscInt i) { return holder_count(i) <= 2; });
  const PetscInt innermost = inner != unknowns.end() ? *inner : std::ranges::min(unknowns, {}, holder_count);
  if (innermost >= halo_.owned || is_crowded(innermost)) return nullptr;
  for (const auto [k, row] : holders_.of(innermost)) {
    if (!blocks.element(k).basis) continue;
    positions.resize(blocks.columns[k].size());
    for (Place place = 0; const PetscInt i : unknowns) places_[i] = ++place;
    // A column that the cell lacks, or that comes a second time, has the place 0 and so becomes vacant.
    std::ranges::transform(blocks.columns[k], positions.begin(), [&](PetscInt j) {
      return static_cast<Place>((j < 0 ? 0 : std::exchange(places_[unknown_of(j)], 0)) - 1);
    });
    for (const PetscInt i : unknowns) places_[i] = 0;
    if (positions.size() - std::ranges::count(positions, vacant) == unknowns.size())
      return blocks.element(k).basis.get();
  }
  return nullptr;
}

std::optional<std::uint64_t> BlockGather::recipe(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors)
{
  const BlockSum &sum = holders_.sum;
  const auto meeting = meet(unknowns);
  for (std::size_t o = 0; o < overlaps_; ++o)
    if (!is_plain(overlap(o)) || sum.blocks.element(met_[o].block).basis) return std::nullopt;
  if (overlaps_ == 0) return std::nullopt;
  // A factor common to all the blocks cancels against the scaling.
  const PetscReal unit = std::abs(sum.blocks.weights_of(met_.front().block)[0]), root = std::sqrt(unit);
  if (!std::isnormal(unit)) return std::nullopt;
  std::uint64_t hash = unknowns.size();
  for (std::size_t o = 0; o < overlaps_; ++o) {
    const Overlap rows = overlap(o);
    hash = mix_rounded(mix(hash, sum.blocks.element_of[rows.block]), sum.blocks.weights_of(rows.block)[0] / unit,
                       recipe_dropped_bits);
    for (std::size_t r = 0; r < rows.in_block.size(); ++r)
      hash += mix(rows.in_block[r] * std::uint64_t{1U << 16U}, rows.in_patch[r]);
  }
  for (std::size_t i = 0; i < unknowns.size(); ++i) {
    if (unknowns[i] < 0) continue;
    const PetscReal factor = root * factors[i];
    const std::uint64_t left = mix_rounded(i, factor * sum.left[unknowns[i]], recipe_dropped_bits);
    hash += mix_rounded(left, factor * sum.right[unknowns[i]], recipe_dropped_bits);
    sum.remainder.for_row(unknowns[i], [&](PetscInt column, PetscScalar value) {
      if (const Place j = place_of(column); j > 0)
        hash += mix_rounded(mix(i << 16U, j), factors[i] * value * factors[j - 1], recipe_dropped_bits);
    });
  }
  return hash;
}

} // namespace dbpatch
