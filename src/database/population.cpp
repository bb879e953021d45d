#include "database/population.hpp"

#include "base/counts.hpp"
#include "dense/copies.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <unordered_map>

namespace dbpatch
{

std::vector<bool> dirichlet_rows(SquareView a)
{
  constexpr PetscReal rounding = 1e-12; // Of the diagonal value.
  std::vector<bool> marks(a.n);
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal sum = 0;
    for (std::size_t j = 0; j < a.n; ++j) sum += j == i ? 0 : std::abs(a(i, j));
    marks[i] = sum <= rounding * std::abs(a(i, i));
  }
  return marks;
}

Population::Population(const PatchReader &patch_reader, Orders &patch_orders, const DatabaseSettings &settings,
                       bool split)
    : reader(patch_reader), orders(patch_orders)
{
  const bool align = split && settings.align;
  // Until the members are aligned, their Dirichlet rows may be anywhere, so only the number of those rows counts.
  const auto key_of = [&](SquareView patch, bool by_count) -> Key {
    if (!split) return {patch.n, 0};
    const std::vector<bool> marks = dirichlet_rows(patch);
    return {patch.n, by_count ? std::count(marks.begin(), marks.end(), true) : std::hash<std::vector<bool>>()(marks)};
  };
  std::vector<Key> keys;
  Square patch;
  together(reader.comm(), [&] {
    std::unordered_map<std::uint64_t, std::size_t> seen;
    for (std::size_t k = 0; k < reader.count(); ++k) {
      reader.read(k, {}, patch);
      const auto [at, added] = seen.emplace(fingerprint(patch), members.size());
      if (added) {
        members.push_back({k});
        keys.push_back(key_of(patch, align));
      }
      members[member_of.emplace_back(at->second)].count += 1;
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
    patches[keys[m]] += static_cast<PetscInt>(members[m].count);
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
  // The next cluster goes to the group with the most patches for each cluster that it has.
  std::priority_queue<std::pair<double, std::size_t>> claims;
  for (std::size_t g = 0; g < groups.size(); ++g) claims.emplace(unbounded, g);
  for (; clusters > 0 && !claims.empty(); --clusters) {
    const std::size_t g = claims.top().second;
    claims.pop();
    if (++shares[g] < groups[g].members)
      claims.emplace(static_cast<double>(groups[g].patches) / static_cast<double>(shares[g]), g);
  }
  return shares;
}

} // namespace dbpatch
