#include "fields/facets.hpp"

#include <algorithm>
#include <bit>

namespace dbpatch
{
namespace
{

/// A bit for each entity of a cell.
using EntitySet = std::uint64_t;

constexpr std::size_t most_in_simplex = 15; ///< The entities of a tetrahedron.

class FacetFinder
{
public:
  explicit FacetFinder(const Entities &entities)
      : entities_(entities), places_(entities.size()), corners_(entities.size()), shared_(entities.cells.size())
  {
    for (PetscInt e = 0; e < entities.size(); ++e) {
      std::size_t count = 0;
      corners_[e].fill(e);
      for (const PetscInt other : entities.above[e])
        if (entities.above[other].empty()) corners_[e][std::min(count++, corners_[e].size() - 1)] = other;
      if (count > 0)
        std::fill(corners_[e].begin() + std::min(count, corners_[e].size()), corners_[e].end(), corners_[e][0]);
    }
  }

  /// Writes a set for each unknown of the cell.
  void find(std::size_t cell, FacetSet *sets)
  {
    if (entities_.in_cell[cell].size() > std::numeric_limits<EntitySet>::digits) return;
    if (find_in_simplex(cell, sets)) return;
    list_shared(cell);
    // The facets are the shared sets that lie in no other.
    std::array<FacetSet, std::numeric_limits<EntitySet>::digits> holders{};
    for (unsigned facet = 0; !candidates_.empty(); ++facet) {
      if (facet == most_facets) return;
      const EntitySet largest = std::ranges::max(candidates_); // A subset is never the larger number.
      for (EntitySet rest = largest; rest != 0; rest &= rest - 1) holders[std::countr_zero(rest)] |= 1U << facet;
      std::size_t count = 0;
      for (const EntitySet set : candidates_) {
        candidates_[count] = set;
        count += (set & ~largest) != 0 ? 1 : 0;
      }
      candidates_.resize(count);
    }
    for (const PetscInt i : entities_.cells[cell]) *sets++ = holders[places_[entities_.of[i]]];
  }

private:
  /// In a triangle or a tetrahedron, each facet lies opposite a vertex, so no neighbour need be visited. Returns false
  /// for any other cell, and for one in which the boundary has merged some entities.
  bool find_in_simplex(std::size_t cell, FacetSet *sets)
  {
    const auto members = entities_.in_cell[cell];
    if (members.size() > most_in_simplex) return false;
    unsigned vertices = 0;
    for (const PetscInt e : members) {
      const bool is_vertex = corners_[e][0] == e;
      places_[e] = static_cast<std::uint8_t>(std::min(vertices, 4U));
      vertices += is_vertex ? 1 : 0;
    }
    if (vertices != 3 && vertices != 4) return false;
    const auto spanned = [&](PetscInt e) {
      const auto [a, b, c, d] = corners_[e];
      return 1U << places_[a] | 1U << places_[b] | 1U << places_[c] | 1U << places_[d];
    };
    // Each set of vertices has a bit. The entities must be all the sets up to some size, from the edges on.
    unsigned found = 0;
    for (const PetscInt e : members) found |= 1U << spanned(e);
    constexpr std::array<unsigned, 2> triangles{0x7e, 0xfe};
    constexpr std::array<unsigned, 3> tetrahedra{0x177e, 0x7ffe, 0xfffe};
    if (std::cmp_not_equal(std::popcount(found), members.size()) ||
        (vertices == 3 ? std::ranges::count(triangles, found) : std::ranges::count(tetrahedra, found)) == 0)
      return false;
    for (const PetscInt i : entities_.cells[cell]) *sets++ = ~spanned(entities_.of[i]) & ((1U << vertices) - 1);
    return true;
  }

  /// Lists in candidates_ what the cell shares with each neighbour that may be a next one.
  void list_shared(std::size_t cell)
  {
    std::uint8_t place = 0;
    for (const PetscInt e : entities_.in_cell[cell]) places_[e] = place++;
    std::size_t count = 0;
    for (const PetscInt e : entities_.in_cell[cell]) {
      // The many cells around a vertex need no visit, since those across a facet share something below it too.
      if (entities_.above[e].empty() && entities_.counts[e] > 2) continue;
      EntitySet closure = EntitySet{1} << places_[e];
      for (const PetscInt other : entities_.above[e]) closure |= EntitySet{1} << places_[other];
      neighbours_.resize(std::max(neighbours_.size(), count + entities_.cells_of[e].size()));
      for (const PetscInt other : entities_.cells_of[e]) {
        neighbours_[count] = other;
        count += shared_[other] == 0 ? 1 : 0;
        shared_[other] |= closure;
      }
    }
    shared_[cell] = 0;
    candidates_.resize(count);
    std::size_t kept = 0;
    for (const PetscInt other : std::span(neighbours_).first(count)) {
      candidates_[kept] = std::exchange(shared_[other], 0);
      kept += candidates_[kept] != 0 ? 1 : 0;
    }
    candidates_.resize(kept);
  }

  const Entities &entities_;
  std::vector<std::uint8_t> places_; ///< Of each entity in the cell at hand.
  /// The vertices above each entity, or itself if it is one. The first is repeated if there are fewer than four.
  std::vector<std::array<PetscInt, 4>> corners_;
  std::vector<EntitySet> shared_; ///< With each other cell.
  std::vector<PetscInt> neighbours_;
  std::vector<EntitySet> candidates_;
};

} // namespace

Facets::Facets(const Layout &cells, const Entities &entities, const std::vector<PetscInt> &component)
    : sets(cells.patches.offsets[cells.found]), counts(cells.halo.size()), components(counts.size())
{
  FacetFinder finder(entities);
  for (std::size_t k = 0; k < cells.found; ++k) finder.find(k, &sets[cells.patches.offsets[k]]);
  for (PetscInt i = 0; i < cells.halo.size(); ++i) {
    const PetscInt j = entities.halo.local(cells.halo.global(i));
    counts[i] = static_cast<std::uint8_t>(std::min<PetscInt>(entities.counts[entities.of[j]], UINT8_MAX));
    components[i] = static_cast<std::uint8_t>(std::clamp<PetscInt>(component[j], 0, UINT8_MAX));
  }
}

} // namespace dbpatch
