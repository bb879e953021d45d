// Where in its cell each unknown lies, from which patches/order.hpp puts the unknowns of all cells in one order.
//
// A facet is what a cell shares with a next neighbour: a face in three dimensions, an edge in two. So the facets are
// those sets of shared entities that lie in no larger one. The facets that hold an unknown tell its entity: none for
// the interior, one for a face, two for an edge. A facet on the boundary has no neighbour and is not seen, unless the
// cell is plainly a simplex. The cost is linear in the cells' unknowns.
#pragma once

#include "fields/components.hpp"

namespace dbpatch
{

/// A bit for each facet of a cell.
using FacetSet = std::uint8_t;
constexpr int most_facets = 8;

struct Facets {
  /// Not collective. component is for each unknown of the entities' halo.
  Facets(const Layout &cells, const Entities &entities, const std::vector<PetscInt> &component);

  std::size_t bytes() const { return bytes_of(sets, counts, components); }

  /// Beside the unknowns of the layout's patches. All are 0 in a cell that has too many facets to be an element.
  std::vector<FacetSet> sets;
  // For each local unknown of the layout, and no larger than 255:
  std::vector<std::uint8_t> counts; ///< Of its cells.
  std::vector<std::uint8_t> components;
};

} // namespace dbpatch
