#include "database/population.hpp"

#include "dense/align.hpp"
#include "dense/signature.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <queue>
#include <unordered_map>

namespace dbpatch
{
namespace
{

constexpr int most_references = 24;
constexpr PetscReal least_gap = 0.03; ///< Between the profiles of two references.

struct Reference {
  explicit Reference(const Square &patch) : matrix(patch), target(patch) { profile.compute(patch); }

  Square matrix;
  AlignmentTarget target;
  Profile profile;
};

/// Marks the rows whose diagonal is all that counts, whether the rest is zero or outweighed by a penalty.
std::vector<bool> dirichlet_rows(SquareView a)
{
  std::vector<bool> marks(a.n);
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal sum = 0;
    for (std::size_t j = 0; j < a.n; ++j) sum += j == i ? 0 : std::abs(a(i, j));
    marks[i] = sum <= 1e-12 * std::abs(a(i, i));
  }
  return marks;
}

} // namespace

Population::Population(const PatchReader &patch_reader, Orders &patch_orders, const DatabaseSettings &settings,
                       bool split)
    : reader(patch_reader), orders(patch_orders)
{
  const bool align = split && settings.align;
  const auto key_of = [&](SquareView patch, bool by_count) -> Key {
    if (!split) return {patch.n, 0};
    const std::vector<bool> marks = dirichlet_rows(patch);
    return {patch.n, by_count ? std::count(marks.begin(), marks.end(), true) : std::hash<std::vector<bool>>()(marks)};
  };
  std::vector<Key> keys;
  Square patch;
  together(reader.comm(), [&] {
    std::unordered_map<std::uint64_t, std::size_t> seen;
    Sketch sketch;
    for (std::size_t k = 0; k < reader.count(); ++k) {
      reader.read(k, {}, patch);
      sketch.compute(patch);
      const auto [at, added] = seen.emplace(fingerprint(sketch), members.size());
      if (added) {
        members.push_back({k});
        keys.push_back(key_of(patch, align));
      }
      members[member_of.emplace_back(at->second)].weight += 1;
    }
  });
  form_groups(keys);
  if (!align) return;

  align_members();
  together(reader.comm(), [&] {
    for (std::size_t m = 0; m < members.size(); ++m) {
      read(m, patch);
      keys[m] = key_of(patch, false);
    }
  });
  form_groups(keys);
}

void Population::form_groups(const std::vector<Key> &keys)
{
  std::map<Key, PetscInt> patches, distinct;
  for (std::size_t m = 0; m < members.size(); ++m) {
    patches[keys[m]] += static_cast<PetscInt>(members[m].weight);
    ++distinct[keys[m]];
  }
  distinct = sum_counts(reader.comm(), distinct);
  std::map<Key, std::size_t> position;
  groups.clear();
  for (const auto &[key, count] : sum_counts(reader.comm(), patches)) {
    position[key] = groups.size();
    groups.push_back({key.first, count, distinct[key]});
  }
  for (std::size_t m = 0; m < members.size(); ++m) members[m].group = position[keys[m]];
}

void Population::align_members()
{
  // Alignment is sure only between like matrices. So a group has several references, chosen by their profiles as in
  // k-means++, and each member follows the nearest. A reference follows the nearest of those before it.
  std::vector<Profile> profiles(members.size());
  std::vector<PetscReal> gaps(members.size(), unbounded);
  std::vector<const Reference *> nearest(members.size());
  std::deque<Reference> references;
  Square patch, turned;
  const auto follow_nearest = [&](std::size_t m) {
    reader.read(members[m].patch, {}, patch);
    const std::vector<Place> order = nearest[m]->target.align(Shape(patch));
    const Square &reference = nearest[m]->matrix;
    reorder(patch, order, turned);
    const bool gains = l1_distance(turned, reference) < 0.9 * l1_distance(patch, reference);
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
  std::mt19937_64 random(rank_of(reader.comm()));
  for (int round = 0; round < most_references; ++round) {
    std::vector<Nominee> nominees(groups.size());
    for (std::size_t m = 0; m < members.size(); ++m)
      if (gaps[m] > least_gap) nominees[members[m].group].consider(draw_score(random, members[m].weight, gaps[m]), m);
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

void Population::copy_orders() const
{
  for (std::size_t k = 0; k < reader.count(); ++k) {
    const Order order = orders[members[member_of[k]].patch];
    orders.set(k, std::vector(order.begin(), order.end()));
  }
}

std::vector<PetscInt> Population::share_out(PetscInt clusters) const
{
  if (clusters < std::ssize(groups))
    fail(PETSC_ERR_ARG_OUTOFRANGE, "The patches fall into ", groups.size(),
         " groups by size and Dirichlet rows, and each needs a cluster. Raise -pc_dbpatch_database_size from ",
         clusters, " to at least ", groups.size(), ", or use -pc_dbpatch_bootstrap");
  std::vector<PetscInt> shares(groups.size());
  std::priority_queue<std::pair<double, std::size_t>> claims; // The patches for each cluster that a group has.
  for (std::size_t g = 0; g < groups.size(); ++g) claims.emplace(unbounded, g);
  for (; clusters > 0 && !claims.empty(); --clusters) {
    const std::size_t g = claims.top().second;
    claims.pop();
    if (++shares[g] < groups[g].members)
      claims.emplace(static_cast<double>(groups[g].patches) / static_cast<double>(shares[g]), g);
  }
  return shares;
}

double draw_uniform(std::mt19937_64 &random) { return std::ldexp(static_cast<double>(random() >> 12U) + 0.5, -52); }

double draw_score(std::mt19937_64 &random, PetscReal weight, PetscReal distance)
{
  // The first of independent exponential clocks is a draw in proportion to their rates.
  return std::log(-std::log(draw_uniform(random)) / weight) - (distance < unbounded ? 2 * std::log(distance) : 0);
}

std::vector<Square> elect(MPI_Comm comm, const std::vector<std::size_t> &sizes, const std::vector<Nominee> &nominees,
                          const std::function<void(std::size_t index, Square &matrix)> &fill)
{
  struct Vote {
    double score;
    int rank;
  };
  const int rank = rank_of(comm);
  std::vector<Vote> votes;
  votes.reserve(nominees.size());
  for (const Nominee &nominee : nominees) votes.push_back({nominee.score, rank});
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, votes.data(), mpi_count(votes.size()), MPI_DOUBLE_INT, MPI_MINLOC, comm));

  std::vector<Square> winners(votes.size());
  together(comm, [&] {
    for (std::size_t i = 0; i < votes.size(); ++i) {
      if (votes[i].score == unbounded) continue;
      winners[i].resize(sizes[i]);
      if (votes[i].rank == rank) fill(nominees[i].index, winners[i]);
    }
  });
  for (std::size_t i = 0; i < votes.size(); ++i)
    if (std::vector<PetscScalar> &values = winners[i].values; !values.empty())
      check_mpi(MPI_Bcast(values.data(), mpi_count(values.size()), MPIU_SCALAR, votes[i].rank, comm));
  return winners;
}

} // namespace dbpatch
