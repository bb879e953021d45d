// Puts the members of each group in a common order before they are clustered, since a mean is taken value by value.
//
// Alignment is sure only between like matrices. So a group has several references, which are drawn as in k-means++ by
// the distances between profiles. Each reference is aligned to the nearest of those before it, and then each member to
// its nearest reference. That costs one alignment for each member, and every rank holds all the references.
#include "database/election.hpp"
#include "database/population.hpp"
#include "dense/align.hpp"
#include "dense/metric.hpp"
#include "dense/signature.hpp"

#include <algorithm>
#include <deque>

namespace dbpatch
{
namespace
{

/// The most references of a group. With more, a member finds a nearer one. Each costs a broadcast and a pass over the
/// profiles.
constexpr int most_references = 24;
/// A member whose profile is within this distance of a reference is near enough, and does not become one itself.
constexpr PetscReal least_gap = 0.03;

struct Reference {
  explicit Reference(const Square &patch) : matrix(patch), target(patch) { profile.compute(patch); }

  Square matrix;
  AlignmentTarget target;
  Profile profile;
};

} // namespace

void Population::align_members()
{
  std::vector<Profile> profiles(members.size());
  std::vector<PetscReal> gaps(members.size(), unbounded);
  std::vector<const Reference *> nearest(members.size());
  std::deque<Reference> references;
  Square patch, reordered;
  const auto follow_nearest = [&](std::size_t m) {
    reader.read(members[m].patch, {}, patch);
    const std::vector<Place> order = nearest[m]->target.align(Shape(patch));
    const Square &reference = nearest[m]->matrix;
    reorder(patch, order, reordered);
    const bool gains = l1_distance(reordered, reference) < reordering_gain * l1_distance(patch, reference);
    orders.set(members[m].patch, gains || dirichlet_rows(patch) != dirichlet_rows(reference) ? order : Order());
  };
  together(reader.comm(), [&] {
    for (std::size_t m = 0; m < members.size(); ++m) {
      read(m, patch);
      profiles[m].compute(patch);
    }
  });

  std::vector<std::size_t> sizes(groups.size());
  std::ranges::transform(groups, sizes.begin(), &Group::size);
  Lottery lottery{std::mt19937_64(rank_of(reader.comm()))};
  for (int round = 0; round < most_references; ++round) {
    const std::vector<Nominee> nominees = lottery.draw(groups.size(), members.size(), [&](std::size_t m) {
      return gaps[m] > least_gap ? Ticket{members[m].group, members[m].count, gaps[m]} : Ticket{};
    });
    const std::vector<Square> winners = elect(reader.comm(), sizes, nominees, [&](std::size_t m, Square &matrix) {
      if (nearest[m]) follow_nearest(m);
      read(m, matrix);
    });
    std::vector<const Reference *> added(groups.size());
    for (std::size_t g = 0; g < groups.size(); ++g)
      if (winners[g].n > 0) added[g] = &references.emplace_back(winners[g]);
    for (std::size_t m = 0; m < members.size(); ++m) {
      const Reference *reference = added[members[m].group];
      if (!reference) continue;
      if (const PetscReal gap = least_distance(PC_DBPATCH_METRIC_SPECTRAL, profiles[m], reference->profile);
          gap < gaps[m] || !nearest[m]) {
        gaps[m] = gap;
        nearest[m] = reference;
      }
    }
  }
  together(reader.comm(), [&] {
    for (std::size_t m = 0; m < members.size(); ++m) follow_nearest(m);
    copy_orders();
  });
}

} // namespace dbpatch
