// The cells of a pattern from which zeros were dropped. They are no longer cliques, but they still stand out.
//
// A set grows from two coupled nodes. Each member gives a vote to all its neighbours, and the node with the most votes
// joins next. The votes rise while the set fills a cell, and fall when it has to cross a facet. A sample of about 64
// sets shows at which size they fall, and so the size of a cell. If many sets of that size lack a coupling, all the
// cells are grown in this way, each for about one pass over the rows of its unknowns.
//
// This needs about two thirds of the couplings of each cell. It fails for scalar P2 on a regular grid of right
// triangles or tetrahedra, where it finds only parts of cells.
#pragma once

#include "mesh/graph.hpp"

namespace dbpatch
{

struct UsualCell {
  PetscInt size; ///< Its unknowns.
  double score;  ///< How far it stands out.
};

/// Collective. Nothing unless a sample shows cells, and many of them lack a coupling.
std::optional<UsualCell> usual_damaged_cell(const Operator &op, const Graph &graph);

/// Not collective. The cells of the usual size or less whose middle unknown this rank owns, as sorted global indices.
Ragged<PetscInt> recover_cells(const Operator &op, const Graph &graph, const UsualCell &usual);

} // namespace dbpatch
