#include "patches/graph.hpp"

#include "patches/twins.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

std::vector<PetscInt> outside_neighbours(const OwnedRows &rows, std::span<const PetscInt> centres)
{
  std::vector<bool> needed(rows.outside.size());
  for (const PetscInt row : centres)
    for (const PetscInt j : rows.off_diagonal.columns(row)) needed[j] = true;
  std::vector<PetscInt> neighbours;
  for (std::size_t j = 0; j < needed.size(); ++j)
    if (needed[j]) neighbours.push_back(rows.outside[j]);
  return neighbours;
}

} // namespace

Graph::Graph(const OwnedRows &rows, std::vector<PetscInt> lengths, std::span<const PetscInt> centres)
    : halo(rows.matrix, outside_neighbours(rows, centres)), rows_(rows),
      ghost_rows_(rows, halo, GhostRows::Content::pattern), lengths_(std::move(lengths)), twins_(find_twins(rows)),
      checked_(rows.count, -1), places_(halo.size() + 1)
{
  lengths_.resize(halo.size());
  halo.fill(lengths_);
}

void Graph::focus(PetscInt centre)
{
  for (const PetscInt member : members) places_[member] = 0;
  members.clear();
  centre_ = centre;
  LocalMatrix{rows_, ghost_rows_, halo}.for_columns(centre, [&](PetscInt j) {
    members.push_back(j);
    places_[j] = static_cast<PetscInt>(members.size());
  });
}

PetscInt Graph::overlap_of(PetscInt member) const
{
  if (lengths_[member] == wildcard) return static_cast<PetscInt>(members.size());
  PetscInt count = 0;
  const PetscInt *places = places_.data();
  LocalMatrix{rows_, ghost_rows_, halo}.for_columns(member, [&](PetscInt j) { count += places[j] != 0; });
  return count;
}

bool Graph::is_clique()
{
  return std::ranges::all_of(members, [&](PetscInt j) {
    const bool known =
        j < halo.owned && lengths_[j] != wildcard && std::exchange(checked_[twins_[j]], centre_) == centre_;
    return known || overlap_of(j) == static_cast<PetscInt>(members.size());
  });
}

std::vector<PetscInt> Graph::overlaps() const
{
  std::vector<PetscInt> counts(members.size());
  std::ranges::transform(members, counts.begin(), [&](PetscInt j) { return overlap_of(j); });
  return counts;
}

std::vector<PetscInt> Graph::twins(const std::vector<PetscInt> &overlap) const
{
  std::vector<PetscInt> positions;
  const auto size = static_cast<PetscInt>(members.size());
  for (PetscInt p = 0; p < size; ++p)
    if (overlap[p] == size && length(p) == size) positions.push_back(p);
  return positions;
}

std::optional<Ragged<PetscInt>> Graph::cover(const std::vector<PetscInt> &overlap, std::size_t most) const
{
  // The member that shares the fewest neighbours with the centre shares the fewest cells, and so pins one down best.
  std::vector<PetscInt> by_overlap(members.size());
  std::iota(by_overlap.begin(), by_overlap.end(), 0);
  std::ranges::sort(by_overlap, {},
                    [&](PetscInt p) { return std::tuple(overlap[p], length(p), halo.global(members[p])); });

  Ragged<PetscInt> cliques;
  std::vector<char> covered(members.size()), coupled(members.size() + 1);
  for (const PetscInt start : by_overlap) {
    if (covered[start]) continue;
    if (cliques.size() == most) return std::nullopt;
    std::vector<PetscInt> clique(by_overlap);
    std::stable_partition(clique.begin(), clique.end(), [&](PetscInt p) { return p == start; });
    for (std::size_t i = 0; i < clique.size() && overlap[clique[i]] < std::ssize(members); ++i) {
      std::ranges::fill(coupled, 0);
      LocalMatrix{rows_, ghost_rows_, halo}.for_columns(members[clique[i]],
                                                        [&](PetscInt j) { coupled[places_[j]] = 1; });
      const auto rest = clique.begin() + static_cast<std::ptrdiff_t>(i) + 1;
      clique.erase(std::remove_if(rest, clique.end(), [&](PetscInt p) { return !coupled[p + 1]; }), clique.end());
    }
    for (const PetscInt p : clique) covered[p] = 1;
    cliques.push_back(clique);
  }
  return cliques;
}

std::vector<PetscInt> Graph::global(std::span<const PetscInt> positions) const
{
  std::vector<PetscInt> indices(positions.size());
  std::ranges::transform(positions, indices.begin(), [&](PetscInt p) { return halo.global(members[p]); });
  std::ranges::sort(indices);
  return indices;
}

} // namespace dbpatch
