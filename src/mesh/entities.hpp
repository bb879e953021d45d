// The vertices, edges, faces and interiors of a mesh, as its cells show them.
//
// Unknowns that are in the same cells form an entity. One entity is above another if it is in all that one's cells and
// in more, as the two ends of an edge are above the edge. So a vertex has nothing above it. At the boundary, entities
// merge: a face there is in just the cell that the interior is. Unknowns are grouped by a hash of their cells. All of
// this takes a few passes over the cells, and does not read the matrix.
#pragma once

#include "mesh/layout.hpp"

namespace dbpatch
{

struct Entities {
  /// Collective.
  Entities(Mat matrix, const Layout &own_cells);

  PetscInt size() const { return static_cast<PetscInt>(counts.size()); }

  /// This rank's cells, and then those of other ranks that hold an unknown of one of them or an owned unknown.
  Ragged<PetscInt> cells;
  Halo halo;                ///< The numbering of the cells' unknowns.
  std::vector<PetscInt> of; ///< The entity of each local unknown.
  Ragged<PetscInt> in_cell; ///< The entities of each cell.

  // For each entity:
  std::vector<PetscInt> counts; ///< Of its cells, over all ranks.
  Ragged<PetscInt> cells_of;    ///< All of them, unless the entity is only in cells of other ranks.
  Ragged<PetscInt> above;       ///< Without itself.

private:
  void split_by_cells();
  void find_above();
};

} // namespace dbpatch
