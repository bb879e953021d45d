#include "database/population.hpp"

#include "dense/align.hpp"
#include "dense/signature.hpp"

#include <algorithm>
#include <queue>
#include <unordered_map>

namespace dbpatch
{
namespace
{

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
      reader.read(k, orders[k], patch);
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
  std::vector<std::size_t> sizes;
  sizes.reserve(groups.size());
  for (const Group &group : groups) sizes.push_back(group.size);
  std::vector<Nominee> firsts(groups.size());
  for (std::size_t m = 0; m < members.size(); ++m) firsts[members[m].group].consider(-members[m].weight, m);
  const std::vector<Square> references =
      elect(reader.comm(), sizes, firsts, [&](std::size_t m, Square &matrix) { read(m, matrix); });

  together(reader.comm(), [&] {
    const std::vector<AlignmentTarget> targets(references.begin(), references.end());
    Square patch, turned;
    for (std::size_t m = 0; m < members.size(); ++m) {
      const Square &reference = references[members[m].group];
      read(m, patch);
      const std::vector<Place> order = targets[members[m].group].align(Shape(patch));
      reorder(patch, order, turned);
      if (l1_distance(turned, reference) < 0.9 * l1_distance(patch, reference) ||
          dirichlet_rows(patch) != dirichlet_rows(reference))
        orders.set(members[m].patch, order);
    }
    for (std::size_t k = 0; k < reader.count(); ++k) orders.set(k, orders[members[member_of[k]].patch]);
  });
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
