// The stage of a setup that finds the coarse space and its interpolation P. The first recipe that applies is taken:
//
// 1. The user's P.
// 2. The elements of degree 1 on the DMPlex (transfer/from_mesh.hpp).
// 3. From the cells: the continuous space if they are discontinuous, none if they have no vertices, else the vertices.
// 4. In a dbcombo, the same from the user's patches in place of the cells.
// 5. In a dbcombo, the last resort: the whole matrix goes to AMG (transfer/whole.hpp).
//
// The last two are reached if the pattern shows no cells, or if their space is so large that patches cannot help. That
// is so for finite differences, for degree 1, and where too many zeros were dropped.
#pragma once

#include "coarse/solver.hpp"
#include "setup/geometry.hpp"

namespace dbpatch
{

struct Transfer {
  CoarseSpace space;
  const char *source = "matrix";      ///< Of P. It may also be the user or the mesh.
  Change spoiled_by = Change::values; ///< The least change of the matrix after which it must be found again.
  std::string last_resort;            ///< Why the space is the whole matrix, if it is.
  std::string recipes;
};

/// Collective. The solver is asked only whether it wants whole blocks.
Transfer find_transfer(const Config &config, const Reading &reading, const Geometry &geometry, CoarseSolver &solver);

} // namespace dbpatch
