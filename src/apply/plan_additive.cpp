#include "apply/plan.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// The unknowns in a segment, and about the indices in a stage. Smaller ones keep less of the vectors open, and so in
/// cache. Larger ones make longer loops, with less bookkeeping.
constexpr Index segment_size = 512;
constexpr std::size_t stage_indices = 8192;
/// The first segment starts at a multiple of this many values, which is a cache line of doubles.
constexpr std::size_t segment_alignment = 8;

/// The patches of the three phases that Plan::phase_ends describes.
Ragged<PetscInt> phases_of(const Layout &layout)
{
  std::vector<PetscInt> interior, boundary;
  for (std::size_t k = 0; k < layout.patches.size(); ++k) {
    const bool has_ghost = !layout.halo.ghosts.empty() && std::ranges::max(layout.patches[k]) >= layout.halo.owned;
    (has_ghost ? boundary : interior).push_back(static_cast<PetscInt>(k));
  }
  const bool talks = !layout.halo.ghosts.empty() || !layout.halo.shared.empty();
  const std::size_t early = talks ? interior.size() / 2 : interior.size();
  Ragged<PetscInt> phases;
  phases.push_back(std::span(interior).first(early));
  phases.push_back(boundary);
  phases.push_back(std::span(interior).subspan(early));
  return phases;
}

void cut_stages(const std::vector<std::size_t> &batch_ends, Plan &plan)
{
  std::vector<Plan::Stage> &stages = plan.stages;
  Plan::Stage stage;
  for (std::size_t phase = 0; phase < plan.phase_ends.size(); ++phase) {
    while (stage.batches < batch_ends[phase]) {
      stage.indices += plan.batches.list[stage.batches++].index_count();
      if (stage.indices - stages.back().indices >= stage_indices || stage.batches == batch_ends[phase])
        stages.push_back(stage);
    }
    plan.phase_ends[phase] = stages.size() - 1;
  }
  // An unknown may be in the patches of other ranks alone, and its segment is still closed.
  stages.push_back(stage);
  ++plan.phase_ends.back();
  stages.shrink_to_fit();
}

void place_segments(const Halo &halo, Plan &plan)
{
  std::vector<Plan::Stage> &stages = plan.stages;
  const auto owned = static_cast<Index>(halo.owned);
  const Index count = (owned + segment_size - 1) / segment_size;
  std::vector<Index> first_stage(count, static_cast<Index>(stages.size() - 1)), last_stage = first_stage;
  const auto indices_of = [&](std::size_t s) {
    return std::span(plan.batches.indices).subspan(stages[s - 1].indices, stages[s].indices - stages[s - 1].indices);
  };
  for (Index s = 1; s < stages.size(); ++s)
    for (const Index index : indices_of(s))
      if (const Index i = index & ~flip_bit, g = i / segment_size; i < owned) {
        first_stage[g] = std::min(first_stage[g], s);
        last_stage[g] = s;
      }

  const Ragged<Index> opened = group_by(first_stage, stages.size()), closed = group_by(last_stage, stages.size());
  std::vector<Index> position(count), free;
  const auto segment = [&](Index g) {
    return Plan::Segment{g * segment_size, std::min(segment_size, owned - g * segment_size), position[g]};
  };
  plan.opens.reserve(count);
  plan.closes.reserve(count);
  for (std::size_t s = 1; s < stages.size(); ++s) {
    for (const Index g : opened[s]) {
      if (free.empty()) free.push_back(static_cast<Index>(std::exchange(plan.size, plan.size + segment(g).count)));
      position[g] = free.back();
      free.pop_back();
      plan.opens.push_back(segment(g));
    }
    for (const Index g : closed[s])
      if (plan.closes.emplace_back(segment(g)).count == segment_size) free.push_back(position[g]);
    stages[s].opens = plan.opens.size();
    stages[s].closes = plan.closes.size();
  }
  for (Index &index : plan.batches.indices) {
    const Index i = index & ~flip_bit;
    index = (index & flip_bit) | (i < owned ? position[i / segment_size] + i % segment_size : i - owned);
  }
}

} // namespace

Plan additive_plan(const PatchReader &reader, const Database &database, const Kernel &kernel)
{
  Plan plan;
  plan.spare = static_cast<Index>(reader.layout.halo.ghosts.size());
  plan.size = (plan.spare + segment_alignment) / segment_alignment * segment_alignment;
  std::vector<std::size_t> ends;
  plan.batches = make_batches(reader, database, kernel, phases_of(reader.layout), ends);
  cut_stages(ends, plan);
  place_segments(reader.layout.halo, plan);
  return plan;
}

} // namespace dbpatch
