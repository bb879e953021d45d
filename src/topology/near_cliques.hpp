// The cells of a pattern from which zeros were dropped. They are no longer cliques, but they still stand out.
//
// A set grows by the node that is coupled to most of its members, which are that node's votes. The votes rise while the
// set fills a cell, and fall when it has to cross a facet. A sample shows at which size they fall, and so the size of
// a cell. Each cell then costs one pass over the rows of its unknowns.
#pragma once

#include "topology/graph.hpp"

namespace dbpatch
{

struct UsualCell {
  PetscInt size; ///< Its unknowns.
  double score;  ///< How far it stands out.
};

/// Collective. Nothing unless a sample shows cells, and many of them lack a coupling.
std::optional<UsualCell> usual_damaged_cell(const MatrixView &view, const Graph &graph);

/// Not collective. The cells of the usual size or less whose middle unknown this rank owns, as sorted global indices.
Ragged<PetscInt> recover_cells(const MatrixView &view, const Graph &graph, const UsualCell &usual);

} // namespace dbpatch
