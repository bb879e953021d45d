// The cells of a mesh, from the sparsity pattern alone. The searches go from the cheapest to the most general:
//
// 1. The rows of the unknowns inside the cells (inner_rows.hpp).
// 2. Blocks of discontinuous elements that are numbered cell by cell (discontinuous.hpp).
// 3. For a vector field that has lost zeros, the cells of the graph of its nodes (nodes.hpp).
// 4. Near cliques, if a sample shows that many cells lack a coupling (near_cliques.hpp).
// 5. The cliques of the graph (cliques.hpp). They may in turn show discontinuous elements in another numbering, as
//    blocks of equal rows, or that the matrix has no cells.
//
// Cells that lack only a few unknowns are then completed (completion.hpp). A coupling that the pattern has in one
// direction only is ignored. On a mesh, each search is linear in the size of the pattern.
#pragma once

#include "matrix/view.hpp"

namespace dbpatch
{

struct Cells {
  Ragged<PetscInt> lists; ///< This rank's share, each as sorted global indices.
  bool recovered = false; ///< The pattern lacks some couplings within them.
};

/// The refusal of a pattern. It is thrown on all ranks.
struct NoCells : Error {
  using Error::Error;
};

/// Collective. The cells of the mesh on which the matrix was assembled. Throws NoCells if the pattern shows none.
Cells infer_cells(const MatrixView &view, PetscInt max_size);

} // namespace dbpatch
