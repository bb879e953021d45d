#include "patches/block_gather.hpp"

#include "base/simd.hpp"

namespace dbpatch
{
namespace
{

/// to += factor * weights * from
DBPATCH_VECTORIZED void add_in_place(PetscScalar factor, std::span<const PetscScalar> weights, const PetscScalar *from,
                                     PetscScalar *to)
{
#pragma omp simd
  for (std::size_t j = 0; j < weights.size(); ++j) to[j] += factor * from[j] * weights[j];
}

} // namespace

BlockGather::BlockGather(const Holders &holders, const Halo &halo)
    : holders_(holders), halo_(halo), places_(halo.size() + 1), last_(holders.sum.blocks.size(), -1)
{
  for (const PetscInt ghost : holders.sum.halo.ghosts) ghosts_.push_back(halo.local(ghost));
}

void BlockGather::add_block(std::size_t k, std::span<const PetscInt> unknowns, std::span<const PetscReal> factors,
                            Square &patch)
{
  const BlockSum &sum = holders_.sum;
  const auto columns = sum.blocks.columns[k];
  const Element &element = sum.blocks.element(k);
  sources_.clear();
  targets_.clear();
  for (std::size_t j = 0; j < columns.size(); ++j)
    if (const Place place = columns[j] < 0 ? 0 : place_of(columns[j]); place > 0) {
      sources_.push_back(static_cast<Place>(j));
      targets_.push_back(place - 1);
    }
  const std::size_t count = sources_.size();
  const bool is_large = 2 * count > columns.size(), in_place = is_large && sources_ == targets_;
  weights_.assign(in_place ? sources_.back() + 1 : count, 0);
  for (std::size_t t = 0; t < count; ++t)
    weights_[in_place ? sources_[t] : t] = sum.right[columns[sources_[t]]] * factors[targets_[t]];

  for (std::int32_t at = std::exchange(last_[k], -1); at >= 0; at = meetings_[at].next) {
    const Meeting &meeting = meetings_[at];
    const PetscScalar factor = factors[meeting.row] * sum.left[unknowns[meeting.row]] * sum.blocks.factors[k];
    PetscScalar *to = patch.row(meeting.row);
    if (in_place) add_in_place(factor, weights_, element.row(meeting.place, row_), to);
    else if (is_large || !element.storage.triangle) {
      const PetscScalar *from = element.row(meeting.place, row_);
      for (std::size_t t = 0; t < count; ++t) to[targets_[t]] += factor * from[sources_[t]] * weights_[t];
    } else
      for (std::size_t t = 0; t < count; ++t)
        to[targets_[t]] += factor * element(meeting.place, sources_[t]) * weights_[t];
  }
}

void BlockGather::read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &patch)
{
  const Finally clear([&] {
    for (const PetscInt unknown : unknowns)
      if (unknown >= 0) places_[unknown] = 0;
  });
  std::ranges::fill(patch.values, 0);
  met_.clear();
  meetings_.clear();
  for (std::size_t i = 0; i < unknowns.size(); ++i)
    if (unknowns[i] >= 0) places_[unknowns[i]] = static_cast<Place>(i + 1);
  for (std::size_t i = 0; i < unknowns.size(); ++i) {
    if (!holders_.sum.owns(unknowns[i])) continue;
    for (const auto [k, place] : holders_.of(unknowns[i])) {
      if (last_[k] < 0) met_.push_back(k);
      meetings_.push_back({static_cast<Place>(i), static_cast<Place>(place), last_[k]});
      last_[k] = static_cast<std::int32_t>(meetings_.size() - 1);
    }
    holders_.sum.remainder.for_row(unknowns[i], [&](PetscInt column, PetscScalar value) {
      if (const Place j = place_of(column); j > 0) patch(i, j - 1) += factors[i] * value * factors[j - 1];
    });
  }
  for (const std::size_t k : met_) add_block(k, unknowns, factors, patch);
}

} // namespace dbpatch
