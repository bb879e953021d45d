// Covers the couplings of a matrix by cliques of its graph, and takes them for the cells.
//
// A cell couples all its unknowns, so it is a clique. Not every clique is a cell: three tetrahedra around an edge hold
// one that is larger than any. But if the common neighbours of two nodes form a clique, then no other clique can hold
// their coupling, and so it is a cell. Every usual element has such a pair, such as two opposite edges, also if it has
// no inner unknown, as P2 and P3 tetrahedra have not. Any couplings that are left get cliques that merely cover them.
//
// This finds exactly the cells, with two exceptions that cost no iterations. Around a vertex that is in only four P2
// tetrahedra, the pattern does not determine them. And a P2 cell that has lost most of its unknowns to an eliminated
// Dirichlet boundary is missed if its neighbours hold all its couplings.
//
// Where discontinuous cells are coupled whole, the cliques are pairs of cells. The cells are then the sets of equal
// rows, in any numbering.
//
// Each try costs a pass over the neighbours of two nodes, and a node fails only a few times. So on a mesh the cost is
// linear in the size of the graph.
#pragma once

#include "mesh/graph.hpp"

#include <optional>

namespace dbpatch
{

/// Collective. This rank's cells, as sorted global indices, or nothing if the pattern shows none. The graph may lose
/// the couplings that it has in one direction only.
std::optional<Ragged<PetscInt>> cells_of_cliques(const Operator &op, Graph &graph);

} // namespace dbpatch
