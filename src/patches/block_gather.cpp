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
}

auto BlockGather::meet(std::span<const PetscInt> unknowns)
{
  has_all_rows_ = true;
  for (std::size_t i = 0; i < unknowns.size(); ++i) {
    if (unknowns[i] < 0) continue;
    places_[unknowns[i]] = static_cast<Place>(i + 1);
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
  columns_.in_block.clear();
  columns_.in_patch.clear();
  for (std::size_t j = 0; j < columns.size(); ++j)
    if (const Place place = columns[j] < 0 ? 0 : place_of(columns[j]); place > 0) {
      columns_.in_block.push_back(static_cast<Place>(j));
      columns_.in_patch.push_back(place - 1);
      right_[place - 1] = holders_.sum.right[columns[j]] * factors_[place - 1];
    }
  return columns_;
}

void BlockGather::add_block(const Overlap &rows, Square &patch)
{
  const Element &element = holders_.sum.blocks.element(rows.block);
  const PetscScalar block_factor = holders_.sum.blocks.factors[rows.block];
  const Overlap &columns = columns_of(rows);
  const std::size_t count = columns.in_block.size();
  const Place *sources = columns.in_block.data(), *targets = columns.in_patch.data();
  // If most of the block is wanted, whole rows of it are read. If it also has the patch's order, they need no indices.
  const bool is_large = 2 * count > element.n, in_place = is_large && columns.in_block == columns.in_patch;
  if (in_place) {
    column_factors_.assign(sources[count - 1] + 1, 0);
    for (const Place j : columns.in_block) column_factors_[j] = right_[j];
  }
  for (std::size_t r = 0; r < rows.in_block.size(); ++r) {
    const Place place = rows.in_block[r];
    const PetscScalar factor = left_[rows.in_patch[r]] * block_factor;
    PetscScalar *to = patch.row(rows.in_patch[r]);
    if (in_place) add_in_place(factor, column_factors_, element.row(place, row_), to);
    else if (is_large || !element.storage.triangle) {
      const PetscScalar *from = element.row(place, row_);
      for (std::size_t t = 0; t < count; ++t) to[targets[t]] += factor * from[sources[t]] * right_[targets[t]];
    } else
      for (std::size_t t = 0; t < count; ++t)
        to[targets[t]] += factor * element(place, sources[t]) * right_[targets[t]];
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

void BlockGather::read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &patch)
{
  const BlockSum &sum = holders_.sum;
  const auto meeting = meet(unknowns);
  std::ranges::fill(patch.values, 0);
  factors_ = factors;
  left_.resize(unknowns.size());
  right_.resize(unknowns.size());
  for (std::size_t i = 0; i < unknowns.size(); ++i) {
    if (!sum.owns(unknowns[i])) continue;
    left_[i] = sum.left[unknowns[i]] * factors[i];
    right_[i] = sum.right[unknowns[i]] * factors[i];
    sum.remainder.for_row(unknowns[i], [&](PetscInt column, PetscScalar value) {
      if (const Place j = place_of(column); j > 0) patch(i, j - 1) += factors[i] * value * factors[j - 1];
    });
    if (!is_crowded(unknowns[i])) continue;
    const std::map<PetscInt, PetscScalar> &row = crowded_row(unknowns[i]);
    for (std::size_t j = 0; j < unknowns.size(); ++j)
      if (const auto at = row.find(unknowns[j]); at != row.end()) patch(i, j) += factors[i] * at->second * factors[j];
  }
  for (const Overlap &rows : std::span(overlaps_).first(met_)) add_block(rows, patch);
}

std::optional<std::uint64_t> BlockGather::recipe(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors)
{
  const BlockSum &sum = holders_.sum;
  const auto meeting = meet(unknowns);
  const auto overlaps = std::span(overlaps_).first(met_);
  if (overlaps.empty() || !std::ranges::all_of(overlaps, [&](const Overlap &rows) { return is_plain(rows); }))
    return std::nullopt;
  // A factor common to all the blocks cancels against the scaling.
  const PetscReal unit = std::abs(sum.blocks.factors[overlaps.front().block]), root = std::sqrt(unit);
  if (!std::isnormal(unit)) return std::nullopt;
  std::uint64_t hash = unknowns.size();
  for (const Overlap &rows : overlaps) {
    hash = mix_rounded(mix(hash, sum.blocks.element_of[rows.block]), sum.blocks.factors[rows.block] / unit,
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
