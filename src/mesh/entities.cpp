#include "mesh/entities.hpp"

#include "base/hash.hpp"
#include "matrix/lists.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <set>

namespace dbpatch
{
namespace
{

/// Collective. In global indices. Two cells that share an unknown meet at its owner, which tells each of the other.
Ragged<PetscInt> with_neighbours(Mat matrix, const Layout &layout)
{
  const Halo &halo = layout.halo;
  Ragged<PetscInt> cells = layout.global_patches(layout.found);
  if (size_of(halo.comm) == 1) return cells;

  const Delivery arrived = deliver_to_owners(matrix, cells);
  std::vector<int> sources(cells.size(), rank_of(halo.comm));
  std::set<std::vector<PetscInt>> known;
  std::map<PetscInt, std::set<int>> readers; // Of an owned unknown: the other ranks with a cell that holds it.
  for (std::size_t k = 0; k < arrived.lists.size(); ++k) {
    cells.push_back(*known.emplace(arrived.lists[k].begin(), arrived.lists[k].end()).first);
    sources.push_back(arrived.sources[k]);
    for (const PetscInt i : arrived.lists[k])
      if (halo.local(i) < halo.owned) readers[i].insert(arrived.sources[k]);
  }

  std::vector<char> is_shared(halo.size() + 1);
  for (const auto &[i, ranks] : readers) is_shared[halo.local(i)] = 1;
  std::map<int, Ragged<PetscInt>> outgoing;
  std::set<int> targets;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    targets.clear();
    for (const PetscInt i : cells[k])
      if (is_shared[halo.local(i)]) targets.insert(readers[i].begin(), readers[i].end());
    targets.erase(sources[k]);
    for (const int rank : targets) outgoing[rank].push_back(cells[k]);
  }
  const Ragged<PetscInt> forwarded = deliver_lists(halo.comm, outgoing).lists;
  for (std::size_t k = 0; k < forwarded.size(); ++k)
    if (known.emplace(forwarded[k].begin(), forwarded[k].end()).second) cells.push_back(forwarded[k]);
  return cells;
}

} // namespace

Entities::Entities(Mat matrix, const Layout &own_cells)
    : cells(with_neighbours(matrix, own_cells)), halo(matrix, cells.data)
{
  cells = halo.local(std::move(cells));
  split_by_cells();

  std::vector<std::size_t> seen(size(), cells.size());
  in_cell.data.resize(cells.data.size() + 1);
  in_cell.offsets.reserve(cells.offsets.size());
  for (std::size_t k = 0, count = 0; k < cells.size(); ++k) {
    for (const PetscInt i : cells[k]) {
      in_cell.data[count] = of[i];
      count += std::exchange(seen[of[i]], k) != k ? 1 : 0;
    }
    in_cell.offsets.push_back(count);
  }
  in_cell.data.resize(in_cell.offsets.back());
  cells_of = transpose(in_cell, size());
  find_above();
}

void Entities::split_by_cells()
{
  // Unknowns with the same cells have the same sum of the cells' hashes, and are all in the first of those cells.
  std::vector<PetscInt> holders(halo.size());
  std::vector<std::uint64_t> sums(halo.size());
  for (std::size_t k = 0; k < cells.size(); ++k)
    for (const std::uint64_t hash = mix(0, k); const PetscInt i : cells[k]) {
      ++holders[i];
      sums[i] += hash;
    }
  halo.fill(holders);

  std::vector<PetscInt> leaders(halo.size(), -1), fresh; // A leader stands for its entity.
  const auto place = [&](PetscInt i) {
    const auto same = [&](PetscInt j) { return sums[j] == sums[i] && holders[j] == holders[i]; };
    const auto known = std::find_if(fresh.rbegin(), fresh.rend(), same);
    leaders[i] = known == fresh.rend() ? fresh.emplace_back(i) : *known;
  };
  for (std::size_t k = 0; k < cells.size(); fresh.clear(), ++k)
    for (const PetscInt i : cells[k])
      if (leaders[i] < 0) place(i);

  // Numbered like their unknowns, the entities lead through the matrix from top to bottom.
  std::vector<PetscInt> numbers(halo.size(), -1);
  of.resize(halo.size());
  for (PetscInt i = 0; i < halo.size(); ++i) {
    if (leaders[i] < 0) place(i);
    if (numbers[leaders[i]] < 0) {
      numbers[leaders[i]] = size();
      counts.push_back(holders[i]);
    }
    of[i] = numbers[leaders[i]];
  }
}

void Entities::find_above()
{
  // Each candidate has a bit, and keeps it for as long as every cell holds it.
  using Bits = std::uint64_t;
  constexpr std::size_t at_once = std::numeric_limits<Bits>::digits;
  std::vector<Bits> bits(size());
  above.offsets.reserve(size() + 1);
  for (PetscInt e = 0; e < size(); above.close(), ++e) {
    const auto mine = cells_of[e];
    const auto all = mine.empty() ? std::span<PetscInt>() : in_cell[mine.front()];
    for (std::size_t first = 0; first < all.size(); first += at_once) {
      const auto candidates = all.subspan(first, std::min(at_once, all.size() - first));
      Bits left = 0;
      for (std::size_t c = 0; c < candidates.size(); ++c)
        left |= bits[candidates[c]] = Bits{counts[candidates[c]] > counts[e]} << c;
      for (std::size_t m = mine.size(); --m > 0 && left != 0;) {
        Bits held = 0;
        for (const PetscInt other : in_cell[mine[m]]) held |= bits[other];
        left &= held;
      }
      for (const PetscInt other : candidates) bits[other] = 0;
      for (; left != 0; left &= left - 1) above.data.push_back(candidates[std::countr_zero(left)]);
    }
  }
}

} // namespace dbpatch
