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

BlockGather::BlockGather(const Holders &holders, const Halo &halo)
    : holders_(holders), halo_(halo), places_(halo.size() + 1), overlap_of_(holders.sum.blocks.size(), -1)
{
  for (const PetscInt ghost : holders.sum.halo.ghosts) ghosts_.push_back(halo.local(ghost));
  ghost_scaling_.resize(halo.ghosts.size() + 1);
  for (std::size_t g = 0; g < ghosts_.size(); ++g)
    ghost_scaling_[ghosts_[g] - halo.owned] = holders.sum.right[halo.owned + g];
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
    for (const auto [k, place] : holders_.of(unknowns[i])) {
      if (overlap_of_[k] < 0) {
        if (met_ == overlaps_.size()) overlaps_.emplace_back();
        overlaps_[met_].block = k;
        overlap_of_[k] = static_cast<std::int32_t>(met_++);
      }
      overlaps_[overlap_of_[k]].in_block.push_back(static_cast<Place>(place));
      overlaps_[overlap_of_[k]].in_patch.push_back(static_cast<Place>(i));
    }
  }
  return Finally([this, unknowns] {
    for (const PetscInt unknown : unknowns)
      if (unknown >= 0) places_[unknown] = 0;
    for (Overlap &overlap : std::span(overlaps_).first(std::exchange(met_, 0))) {
      overlap_of_[overlap.block] = -1;
      overlap.in_block.clear();
      overlap.in_patch.clear();
    }
  });
}

const BlockGather::Overlap &BlockGather::columns_of(const Overlap &rows)
{
  if (is_plain(rows)) return rows;
  const auto columns = holders_.sum.blocks.columns[rows.block];
  // Which columns the patch has is as good as random, so they are listed without a branch.
  columns_.in_block.resize(columns.size());
  columns_.in_patch.resize(columns.size());
  std::size_t count = 0;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    const Place place = columns[j] < 0 ? 0 : place_of(columns[j]);
    columns_.in_block[count] = static_cast<Place>(j);
    columns_.in_patch[count] = place - 1;
    count += place > 0 ? 1 : 0;
  }
  columns_.in_block.resize(count);
  columns_.in_patch.resize(count);
  return columns_;
}

void BlockGather::add_block(const Overlap &rows, Square &patch)
{
  const Combination values = holders_.sum.blocks.values(rows.block);
  const Overlap &columns = columns_of(rows);
  const std::size_t count = columns.in_block.size();
  const Place *sources = columns.in_block.data(), *targets = columns.in_patch.data();
  // If most of the block is wanted, whole rows of it are read. If it also has the patch's order, they need no indices.
  const bool is_large = (values.element.basis ? ElementBasis::chunk : 2) * count > values.element.n;
  const bool in_place = is_large && columns.in_block == columns.in_patch;
  if (in_place) {
    column_factors_.assign(sources[count - 1] + 1, 0);
    for (const Place j : columns.in_block) column_factors_[j] = right_[j];
  }
  for (std::size_t r = 0; r < rows.in_block.size(); ++r) {
    const Place place = rows.in_block[r];
    const PetscScalar factor = left_[rows.in_patch[r]];
    PetscScalar *to = patch.row(rows.in_patch[r]);
    if (in_place) add_in_place(factor, column_factors_, values.row(place, row_), to);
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
  for (const Overlap &overlap : std::span(overlaps_).first(met_)) add_block(overlap, patch);
}

const ElementBasis *BlockGather::find_block(std::span<const PetscInt> unknowns, std::vector<Place> &positions)
{
  const BlockList &blocks = holders_.sum.blocks;
  const auto holder_count = [&](PetscInt i) { return i < halo_.owned ? holders_.of(i).size() : SIZE_MAX; };
  const PetscInt innermost = std::ranges::min(unknowns, {}, holder_count);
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
  const auto overlaps = std::span(overlaps_).first(met_);
  const auto is_multiple = [&](const Overlap &rows) { return is_plain(rows) && !sum.blocks.element(rows.block).basis; };
  if (overlaps.empty() || !std::ranges::all_of(overlaps, is_multiple)) return std::nullopt;
  // A factor common to all the blocks cancels against the scaling.
  const PetscReal unit = std::abs(sum.blocks.weights_of(overlaps.front().block)[0]), root = std::sqrt(unit);
  if (!std::isnormal(unit)) return std::nullopt;
  std::uint64_t hash = unknowns.size();
  for (const Overlap &rows : overlaps) {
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
