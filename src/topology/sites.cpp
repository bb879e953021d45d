#include "topology/sites.hpp"

#include <array>

namespace dbpatch
{

Sites lowest_sites(const Entities &entities)
{
  // Each entity counts once for each of its cells. A top has nothing above it, and a wide entity has 3 cells or more.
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
  // A cell of a line or of a strip has two vertices that only two cells share.
  if (count[wide_tops] == 0 && count[narrow_tops] > 2.1 * count[cells]) return Sites::facets;
  // With vertices, the edges would be wide entities below others. Hermite tetrahedra have no unknowns there, but they
  // have four tops and not six.
  const bool faces_lie_below_tops = count[below_more] > count[below_two] && 10 * count[wide_others] < count[wide_tops];
  return faces_lie_below_tops && count[wide_tops] > 4 * count[cells] ? Sites::edges : Sites::vertices;
}

} // namespace dbpatch
