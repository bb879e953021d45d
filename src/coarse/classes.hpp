// The vertices, edges, faces and interiors of a mesh, as its cell patches show them.
//
// Unknowns of one component that are in the same cells form a class. One unknown is above another if it is in all that
// one's cells. A class with nothing above it gives a vertex, and the others interpolate from the vertices above them.
#pragma once

#include "patches/local_matrix.hpp"

namespace dbpatch
{

/// The cells that hold an unknown of this rank, whichever rank found them.
struct CellStars {
  /// Collective. given holds global indices.
  CellStars(Mat matrix, const Ragged<PetscInt> &given);

  Ragged<PetscInt> cells; ///< In the halo's numbering.
  Halo halo;
  Ragged<PetscInt> cells_of;    ///< Of each local unknown. Those of a ghost may be only some.
  std::vector<PetscInt> counts; ///< Of each local unknown's cells, over all ranks.
};

struct Classes {
  /// Collective. component has a value for each local unknown, which is -1 for one that takes no coarse correction.
  Classes(const CellStars &stars, const LocalMatrix &matrix, const std::vector<PetscInt> &component);

  std::size_t size() const { return rows.size(); }

  std::vector<PetscInt> is_vertex; ///< Of each local unknown.
  // For each class, in local indices:
  Ragged<PetscInt> rows;     ///< Its owned unknowns, but for a vertex. Never empty.
  Ragged<PetscInt> vertices; ///< Those above it.
  /// Whether its cells touch the boundary. There a vertex is missing, being Dirichlet or hidden in a class of an edge.
  std::vector<bool> at_boundary;
};

} // namespace dbpatch
