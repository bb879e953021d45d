#include "fields/facets.hpp"

#include <algorithm>
#include <bit>

namespace dbpatch
{
namespace
{

/// A bit for each entity of a cell.
using EntitySet = std::uint64_t;

class FacetFinder
{
public:
  explicit FacetFinder(const Entities &entities)
      : entities_(entities), places_(entities.size()), shared_(entities.cells.size())
  {
  }

  /// Writes a set for each unknown of the cell.
  void find(std::size_t cell, FacetSet *sets)
  {
    if (entities_.in_cell[cell].size() > std::numeric_limits<EntitySet>::digits) return;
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
  std::vector<EntitySet> shared_;    ///< With each other cell.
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
