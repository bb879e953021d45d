#include "coarse/classes.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

Ragged<PetscInt> cells_at_owners(Mat matrix, const Ragged<PetscInt> &cells)
{
  const Owners owner(matrix);
  std::map<int, Ragged<PetscInt>> outgoing;
  std::vector<int> ranks;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    ranks.clear();
    for (const PetscInt i : cells[k])
      if (const int rank = owner(i); std::ranges::find(ranks, rank) == ranks.end()) ranks.push_back(rank);
    for (const int rank : ranks) outgoing[rank].push_back(cells[k]);
  }
  return deliver_lists(comm_of(matrix), outgoing);
}

/// The owned unknowns of each class, and all the unknowns above it, its own included.
struct Hierarchy {
  Hierarchy(const CellStars &stars, const std::vector<PetscInt> &component)
  {
    std::vector<bool> placed(stars.halo.owned);
    for (PetscInt i = 0; i < stars.halo.owned; ++i) {
      if (placed[i] || component[i] < 0) continue;
      const auto mine = stars.cells_of[i];
      for (const PetscInt j : stars.cells[mine.front()]) {
        if (component[j] != component[i] || stars.counts[j] < stars.counts[i] ||
            !std::ranges::includes(stars.cells_of[j], mine))
          continue;
        above.data.push_back(j);
        if (j >= stars.halo.owned || stars.counts[j] > stars.counts[i]) continue;
        members.data.push_back(j);
        placed[j] = true;
      }
      members.close();
      above.close();
    }
  }

  Ragged<PetscInt> members, above;
};

} // namespace

CellStars::CellStars(Mat matrix, const Ragged<PetscInt> &given)
    : cells(cells_at_owners(matrix, given)), halo(matrix, cells.data), counts(halo.size())
{
  cells = halo.local(std::move(cells));
  cells_of = transpose(cells, halo.size());
  for (PetscInt i = 0; i < halo.owned; ++i) counts[i] = static_cast<PetscInt>(cells_of[i].size());
  halo.fill(counts);
}

Classes::Classes(const CellStars &stars, const std::vector<PetscReal> &diagonal, const std::vector<PetscInt> &component,
                 const std::vector<bool> &is_free)
    : is_vertex(stars.halo.size())
{
  const Halo &halo = stars.halo;
  const Hierarchy order(stars, component);

  // Of several unknowns in the same cells, a vertex has the least support and so the smallest diagonal.
  const auto rank = [&](PetscInt j) { return std::tuple(-stars.counts[j], diagonal[j], halo.global(j)); };
  for (std::size_t c = 0; c < order.above.size(); ++c) {
    const PetscInt top = std::ranges::min(order.above[c], {}, rank);
    if (top < halo.owned && stars.counts[top] == stars.counts[order.members[c].front()]) is_vertex[top] = 1;
  }
  halo.fill(is_vertex);

  // An edge, a face or a cell hides a vertex if it lacks just one, and all but one of the others were hidden too.
  for (std::ptrdiff_t corners = 2; corners <= 8 && !is_free.empty(); corners *= 2) {
    std::vector<PetscInt> uncovered, alike;
    for (std::size_t c = 0; c < order.above.size(); ++c) {
      const auto count = [&](PetscInt kind) {
        return std::ranges::count(order.above[c], kind, [&](PetscInt j) { return is_vertex[j]; });
      };
      const PetscInt cells = stars.counts[order.members[c].front()];
      if (count(1) != 1 || count(2) != corners - 2 || (corners == 2 && cells == 1)) continue;
      alike.clear();
      std::ranges::copy_if(order.above[c], std::back_inserter(alike),
                           [&](PetscInt j) { return stars.counts[j] == cells && !is_vertex[j]; });
      if (!alike.empty() && std::ranges::all_of(alike, [&](PetscInt j) { return is_free[j]; }))
        uncovered.push_back(std::ranges::min(alike, {}, rank));
    }
    for (const PetscInt j : uncovered) is_vertex[j] = 2;
    halo.fill(is_vertex);
  }

  // An edge with one vertex above it runs to the boundary.
  std::vector<PetscInt> is_loose(halo.size());
  std::vector<std::size_t> kept;
  for (std::size_t c = 0; c < order.above.size(); ++c) {
    std::ranges::copy_if(order.members[c], std::back_inserter(rows.data), [&](PetscInt i) { return !is_vertex[i]; });
    if (rows.data.size() == rows.offsets.back()) continue;
    std::ranges::copy_if(order.above[c], std::back_inserter(vertices.data), [&](PetscInt j) { return is_vertex[j]; });
    rows.close();
    vertices.close();
    kept.push_back(c);
    for (const PetscInt i : rows[size() - 1]) is_loose[i] = vertices[size() - 1].size() == 1 && stars.counts[i] > 1;
  }
  halo.fill(is_loose);
  for (const std::size_t c : kept)
    at_boundary.push_back(std::ranges::any_of(order.above[c], [&](PetscInt j) { return is_loose[j]; }));
}

} // namespace dbpatch
