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
  /// Collective. The arrays have a value for each local unknown. The component is -1 for one that takes no coarse
  /// correction. A vertex on the boundary of a box mesh is in the same cells as the edge that runs to it. Such vertices
  /// are made where is_free, if it is not empty, marks all the local unknowns of a class as far from a Dirichlet
  /// boundary.
  Classes(const CellStars &stars, const std::vector<PetscReal> &diagonal, const std::vector<PetscInt> &component,
          const std::vector<bool> &is_free = {});

  std::size_t size() const { return rows.size(); }

  std::vector<PetscInt> is_vertex; ///< Of each local unknown: 0, 1, or 2 for one that was hidden.
  // For each class, in local indices:
  Ragged<PetscInt> rows;     ///< Its owned unknowns, but for a vertex. Never empty.
  Ragged<PetscInt> vertices; ///< Those above it.
  /// Whether its cells touch the boundary. There a vertex is missing, being Dirichlet or hidden.
  std::vector<bool> at_boundary;
};

} // namespace dbpatch
