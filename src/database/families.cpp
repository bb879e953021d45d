#include "database/families.hpp"

#include "database/monitor.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// Enough for tetrahedra, hexahedra, prisms and pyramids. A patch may have to try each family in turn.
constexpr std::size_t most_families = 4;
/// The most means of a family, and the training patches that each needs. More means are nearer to their patches, but
/// twice as many saved no iteration on Gmsh meshes, and a mean of few patches is a poor one.
constexpr std::size_t most_means = 32, patches_for_a_mean = 20;
constexpr std::size_t least_trained = 8; ///< Fewer patches say too little about their family.
/// One sampled patch in this many is held out. Holding out more judges the means better, and trains them worse.
constexpr std::size_t held_out_stride = 5;
/// The cells whose mean becomes the reference, and how often they are ordered and averaged. The second round mends what
/// the first got wrong because it started from one odd cell. Each round reads the cells again.
constexpr std::size_t averaged_cells = 32;
constexpr int averaging_rounds = 2;

/// A patch keeps its own inverse if a Ritz value of B^-1 A is beyond this factor. The few worst patches cost the most
/// iterations: on irregular meshes a factor of 3 takes up to 40% more than own inverses, and this one about 10%.
constexpr float outlier_factor = 1.7F;
/// Within about this factor, patches may be within greedy's tolerance of one another.
constexpr float near_factor = 1.3F;
/// The sample is scattered unless one held-out patch in this many is within near_factor of a mean. A higher number lets
/// greedy search more often, for fewer matches.
constexpr std::size_t tested_for_a_near_one = 10;

} // namespace

Families::Families(const PatchReader &reader, const Facets &facets, const PatchSample &sample,
                   const DatabaseSettings &settings)
    : reader_(reader), facets_(facets), sample_(sample), settings_(settings)
{
  std::vector<std::size_t> left = sample.patches;
  while (all.size() < most_families && all_reduce(reader.comm(), left.size(), MPI_SUM) >= least_trained) {
    std::optional<ReferenceCell> reference = elect_reference(left);
    if (!reference) break;
    average_reference(*reference, left);
    train(all.emplace_back(Family{std::move(*reference)}), left);
  }
  scattered = tested_for_a_near_one * near_ < tested_;
}

void Families::load(std::size_t k)
{
  reader_.read(k, {}, patch_);
  shape_.load(reader_, facets_, k);
}

bool Families::arrange(ReferenceCell &reference, SquareView patch)
{
  return reference.arrange(shape_, patch, order_) && compact_.assign(patch, order_, sample_.sign);
}

std::optional<ReferenceCell> Families::elect_reference(const std::vector<std::size_t> &patches)
{
  std::pair<std::size_t, std::size_t> best{0, 0}; // A score, and its patch.
  for (const std::size_t k : patches) {
    shape_.load(reader_, facets_, k);
    if (std::ranges::all_of(shape_.unknowns, &CellShape::Unknown::free))
      best = std::max(best, {shape_.unknowns.size() * (most_facets + 1) + shape_.facet_count, k});
  }
  MPI_Comm comm = reader_.comm();
  const std::size_t score = all_reduce(comm, best.first, MPI_MAX);
  if (score == 0) return std::nullopt;
  const int rank = rank_of(comm);
  const bool won = all_reduce(comm, best.first == score ? rank : size_of(comm), MPI_MIN) == rank;
  together(comm, [&] {
    if (won) load(best.second);
  });

  auto unknowns = all_gather(comm, won ? shape_.unknowns : std::vector<CellShape::Unknown>());
  for (CellShape::Unknown &unknown : unknowns) unknown.facets = settings_.align ? unknown.facets : 0;
  const std::vector<PetscScalar> values = all_gather(comm, won ? patch_.values : std::vector<PetscScalar>());
  const SquareView matrix{unknowns.size(), values.data()};
  return ReferenceCell(CellShape(std::move(unknowns)), matrix);
}

void Families::average_reference(ReferenceCell &reference, const std::vector<std::size_t> &patches)
{
  MPI_Comm comm = reader_.comm();
  const std::size_t wanted = std::min(share_of(comm, averaged_cells, patches.size()), patches.size());
  for (int round = 0; round < averaging_rounds; ++round) {
    together(comm, [&] {
      for (std::size_t s = 0; s < wanted; ++s) {
        load(patches[s * patches.size() / wanted]);
        if (reference.arrange(shape_, patch_, order_)) reference.add_to_mean(shape_, patch_, order_);
      }
    });
    reference.become_mean(comm);
  }
}

void Families::train(Family &family, std::vector<std::size_t> &patches)
{
  MPI_Comm comm = reader_.comm();
  std::vector<Compact> training, held_out;
  std::size_t position = sum_before(comm, patches.size());
  together(comm, [&] {
    std::erase_if(patches, [&](std::size_t k) {
      load(k);
      if (!arrange(family.reference, patch_)) return false;
      if (++position % held_out_stride == 0) held_out.push_back(compact_);
      else if (!compact_.has_vacancy) training.push_back(compact_);
      return true;
    });
  });
  const std::size_t trained = all_reduce(comm, training.size(), MPI_SUM);
  if (trained < least_trained) return;
  Means means(comm, family.reference.size(), training,
              std::clamp<std::size_t>(trained / patches_for_a_mean, 1, most_means), settings_.seed);

  std::array<std::size_t, 3> counts{held_out.size()}; // All, and those within each factor.
  for (const Compact &patch : held_out) {
    if (means.size() == 0) break;
    const RitzValues ritz = probe_.run(patch, means.compact_inverses[means.nearest(patch)]);
    counts[1] += ritz.within(outlier_factor) ? 1 : 0;
    counts[2] += ritz.within(near_factor) ? 1 : 0;
  }
  all_reduce_in_place(comm, std::span<std::size_t>(counts), MPI_SUM);
  const auto [tested, served, near] = counts;
  tested_ += means.size() > 0 ? tested : 0;
  near_ += near;
  // Ordering and probing a patch costs about half as much as inverting it and streaming that inverse in every apply. So
  // the means pay only if they serve more than half of the patches.
  const bool kept = 2 * served > tested;
  Monitor(comm, settings_)
      .say(means.size(), " means of size ", family.reference.size(), " from ", trained, " patches. Of ", tested,
           " others, ", served, " are within a factor ", outlier_factor, " of one",
           kept ? ": the means are kept" : ": the means are dropped");
  if (!kept) return;
  family.first = std::exchange(mean_count, mean_count + static_cast<PetscInt>(means.size()));
  family.means = std::move(means);
}

PetscInt Families::find_mean(std::size_t k, SquareView patch)
{
  // A cell of a smaller family could pass for one of a larger with vacant places, so an equal size goes first.
  shape_.load(reader_, facets_, k);
  for (const bool equal : {true, false})
    for (Family &family : all) {
      if (!family.means || (family.reference.size() == patch.n) != equal || !arrange(family.reference, patch)) continue;
      const std::size_t mean = family.means->nearest(compact_);
      if (probe_.run(compact_, family.means->compact_inverses[mean]).within(outlier_factor))
        return family.first + static_cast<PetscInt>(mean);
    }
  return -1;
}

} // namespace dbpatch
