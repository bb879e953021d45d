#include "database/families.hpp"

#include "database/layers.hpp"
#include "database/monitor.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// The most means of a family, and the training patches that each needs. More means are nearer to their patches, but
/// twice as many saved no iteration on Gmsh meshes, and a mean of few patches is a poor one.
constexpr std::size_t most_means = 32, patches_for_a_mean = 20;
constexpr std::size_t least_trained = 8; ///< Fewer patches say too little about their family.
/// One sampled patch in this many is held out. Holding out more judges the means better, and trains them worse.
constexpr std::size_t held_out_stride = 5;
/// A patch keeps its own inverse if a Ritz value of B^-1 A is beyond this factor. The few worst patches cost the most
/// iterations: on irregular meshes a factor of 3 takes up to 40% more than own inverses, and this one about 10%.
constexpr float outlier_factor = 1.7F;
/// Within about this factor, patches may be within greedy's tolerance of one another.
constexpr float near_factor = 1.3F;
/// The sample is scattered unless one held-out patch in this many is within near_factor of a mean. A higher number lets
/// greedy search more often, for fewer matches.
constexpr std::size_t tested_for_a_near_one = 10;

/// Collective. The distance that leaves out as many of the sampled cells as failed their probes, or the largest if none
/// did. So the probes cost less than the inverses that they lead to. Twice the probes saved half an iteration.
float reach_of(MPI_Comm comm, const std::vector<float> &distances, std::size_t failed)
{
  std::vector<float> all = pool(comm, distances);
  std::ranges::sort(all, std::greater());
  failed = all_reduce(comm, failed, MPI_SUM);
  return failed < all.size() ? all[failed] : -1;
}

} // namespace

Families::Families(const PatchReader &reader, const Arrangement &cells, const PatchSample &sample,
                   const DatabaseSettings &settings)
    : arrangement(cells), reader_(reader), sample_(sample), settings_(settings)
{
  while (all.size() < arrangement.families.size()) train();
  scattered = tested_for_a_near_one * near_ < tested_;
}

void Families::train()
{
  MPI_Comm comm = reader_.comm();
  const CellShape &reference = arrangement.families[all.size()].shape;
  std::vector<std::size_t> cells, held_out; // The training cells come first.
  std::size_t position = sum_before(comm, sample_.patches.size()), graded = 0;
  for (const std::size_t k : sample_.patches) {
    if (std::cmp_not_equal(arrangement.family_of[k], all.size())) continue;
    const bool is_held_out = ++position % held_out_stride == 0;
    if (is_graded(reader_, reader_.layout.patches[k])) graded += is_held_out ? 1 : 0; // It takes no mean.
    else if (is_held_out) held_out.push_back(k);
    else if (std::ranges::count(arrangement.orders[k], vacant) == 0) cells.push_back(k);
  }
  tested_ += all_reduce(comm, graded, MPI_SUM);
  Family &family = all.emplace_back(Family{Features(reader_, arrangement, reference, cells, sample_.sign)});
  const std::size_t candidates = cells.size();
  cells.insert(cells.end(), held_out.begin(), held_out.end());

  std::vector<Compact> patches;
  std::vector<Point> points;
  std::vector<bool> doubtful;
  Means::Points training;
  together(comm, [&] {
    for (std::size_t s = 0; s < cells.size(); ++s) {
      const Order order = arrangement.orders[cells[s]];
      reader_.read(cells[s], order, patch_);
      if (!family.features.describe(cells[s], patch_, point_) || !compact_.assign(patch_, order, sample_.sign))
        continue;
      patches.push_back(compact_);
      points.push_back(point_);
      doubtful.push_back(arrangement.is_doubtful[cells[s]]);
      if (s < candidates) training.push_back(point_.values);
    }
  });
  const std::size_t trained = all_reduce(comm, training.size(), MPI_SUM);
  if (trained < least_trained) return;
  Means means(comm, reference.unknowns.size(), std::span(patches).first(training.size()), family.features, training,
              std::clamp<std::size_t>(trained / patches_for_a_mean, 1, most_means), settings_.seed);

  std::array<std::size_t, 3> counts{patches.size() - training.size()}; // The held out, and those within each factor.
  std::vector<float> distances;                                        // Of the cells with a sure order.
  std::size_t failed = 0;
  for (std::size_t s = 0; s < patches.size() && means.size() > 0; ++s) {
    const auto [mean, distance] = means.nearest(points[s]);
    const RitzValues ritz = probe_.run(patches[s], means.compact_inverses[mean]);
    if (!doubtful[s] && std::isfinite(distance)) {
      distances.push_back(distance);
      failed += ritz.within(outlier_factor) ? 0 : 1;
    }
    if (s < training.size()) continue;
    counts[1] += ritz.within(outlier_factor) ? 1 : 0;
    counts[2] += ritz.within(near_factor) ? 1 : 0;
  }
  all_reduce_in_place(comm, std::span<std::size_t>(counts), MPI_SUM);
  const auto [tested, served, near] = counts;
  tested_ += means.size() > 0 ? tested : 0;
  near_ += near;
  // Reading and probing a patch costs about half as much as inverting it and streaming that inverse in every apply. So
  // the means pay only if they serve more than half of the patches.
  const bool kept = 2 * served > tested;
  Monitor(comm, settings_)
      .say(means.size(), " means of size ", reference.unknowns.size(), " from ", trained, " patches. Of ", tested,
           " others, ", served, " are within a factor ", outlier_factor, " of one",
           kept ? ": the means are kept" : ": the means are dropped");
  if (!kept) return;
  family.reach = reach_of(comm, distances, failed);
  family.first = std::exchange(mean_count, mean_count + static_cast<PetscInt>(means.size()));
  family.means = std::move(means);
}

bool Families::is_common(std::size_t k)
{
  if (sample_.common.empty()) return false;
  reader_.read(k, {}, patch_);
  const Couplings couplings(patch_);
  return std::ranges::any_of(sample_.common, [&](const Couplings &kind) { return kind.is_copy(couplings); });
}

PetscInt Families::find_mean(std::size_t k)
{
  if (arrangement.family_of[k] < 0) return -1;
  Family &family = all[arrangement.family_of[k]];
  // Its own inverse does better for a graded cell than a mean in layers.
  if (!family.means || is_graded(reader_, reader_.layout.patches[k]) || is_common(k)) return -1;
  const Order order = arrangement.orders[k];
  reader_.read(k, order, patch_, family.features.rows);
  if (!family.features.describe(k, patch_, point_)) return -1;
  const auto [mean, distance] = family.means->nearest(point_);
  if (!(distance <= family.reach) || arrangement.is_doubtful[k]) {
    reader_.read(k, order, patch_);
    if (!compact_.assign(patch_, order, sample_.sign) ||
        !probe_.run(compact_, family.means->compact_inverses[mean]).within(outlier_factor))
      return -1;
  }
  return family.first + static_cast<PetscInt>(mean);
}

} // namespace dbpatch
