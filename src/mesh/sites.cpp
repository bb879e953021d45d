#include "mesh/sites.hpp"

#include <array>

namespace dbpatch
{
namespace
{

/// Unknowns lie on facets if a cell has more than this many narrow tops on average. A cell of a line or of a strip has
/// two, which are its vertices. The bound is little above that, since the boundary takes some from a triangle's three.
constexpr double most_tops_in_a_strip = 2.1;
/// Unknowns lie on edges only if the wide tops outnumber the other wide entities by this. With unknowns at the
/// vertices, the edges would be such others.
constexpr double top_odds = 10;
/// A cell must also have more wide tops than this. A Hermite tetrahedron has no unknowns on its edges, but its tops are
/// its four vertices and not its six edges.
constexpr double tetrahedron_vertices = 4;

} // namespace

Sites lowest_sites(const Entities &entities)
{
  // Each entity counts once for each of its cells. A top has nothing above it, and a wide entity has 3 cells or more.
  // A narrow one has 2, and is counted by how many entities are above it.
  enum Tally { cells, narrow_tops, wide_tops, wide_others, below_two, below_more, tallies };
  std::array<double, tallies> count{};
  for (std::size_t k = 0; k < entities.cells.size(); ++k) {
    if (entities.cells[k].front() >= entities.halo.owned) continue;
    ++count[cells];
    for (const PetscInt e : entities.in_cell[k]) {
      const std::size_t above = entities.above[e].size();
      if (entities.counts[e] > 2) ++count[above == 0 ? wide_tops : wide_others];
      else if (entities.counts[e] == 2) ++count[above == 0 ? narrow_tops : above <= 2 ? below_two : below_more];
    }
  }
  all_reduce_in_place(entities.halo.comm, std::span<double>(count), MPI_SUM);
  if (count[wide_tops] == 0 && count[narrow_tops] > most_tops_in_a_strip * count[cells]) return Sites::facets;
  // A face lies below three edges or more, while an edge in two dimensions lies below two vertices.
  const bool faces_lie_below_tops =
      count[below_more] > count[below_two] && top_odds * count[wide_others] < count[wide_tops];
  return faces_lie_below_tops && count[wide_tops] > tetrahedron_vertices * count[cells] ? Sites::edges
                                                                                        : Sites::vertices;
}

} // namespace dbpatch
