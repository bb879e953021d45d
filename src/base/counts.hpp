// The sum of the ranks' tables of counts, by reductions of a fixed size.
//
// In each round every key falls in a slot by its hash, and the largest hash in each slot wins. The counts of the
// winners are summed, and the other keys wait for the next round. A table of a few keys takes one round or two, on any
// number of ranks.
#pragma once

#include "base/comm.hpp"
#include "base/hash.hpp"

#include <array>

namespace dbpatch
{

/// Collective. A key is an integer, or a pair of them.
template <class Key>
std::map<Key, PetscInt> sum_counts(MPI_Comm comm, std::map<Key, PetscInt> mine)
{
  constexpr std::size_t slots = 128;
  std::map<Key, PetscInt> all;
  for (std::uint64_t round = 0; on_any_rank(comm, !mine.empty()); ++round) {
    const auto hash_of = [&](const Key &key) {
      if constexpr (std::is_integral_v<Key>) return mix(mix(0, round), key) / 4 + 1;
      else return mix(mix(mix(0, round), key.first), key.second) / 4 + 1;
    };
    std::array<std::uint64_t, slots> winners{};
    for (const auto &[key, count] : mine)
      winners[hash_of(key) % slots] = std::max(winners[hash_of(key) % slots], hash_of(key));
    all_reduce_in_place(comm, std::span<std::uint64_t>(winners), MPI_MAX);
    std::array<Key, slots> keys{};
    std::array<PetscInt, slots> counts{};
    std::erase_if(mine, [&](const auto &line) {
      const std::size_t slot = hash_of(line.first) % slots;
      if (winners[slot] == hash_of(line.first)) std::tie(keys[slot], counts[slot]) = line;
      return winners[slot] == hash_of(line.first);
    });
    merge_bits(comm, std::span<Key>(keys));
    all_reduce_in_place(comm, std::span<PetscInt>(counts), MPI_SUM);
    for (std::size_t slot = 0; slot < slots; ++slot)
      if (winners[slot] != 0) all[keys[slot]] = counts[slot];
  }
  return all;
}

} // namespace dbpatch
