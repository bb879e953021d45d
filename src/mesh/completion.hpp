// Mends the cells of a pattern that has lost only a few zeros.
//
// A cell without the coupling of i and j shows as a clique that lacks i, or one that lacks j, or both. So a cell that
// is a little smaller than the usual takes in the unknowns that are coupled to four fifths of it. The cost is one pass
// over the rows of such cells, and no other row is read.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// Collective. The cells are sorted global indices that the operator's halo sees, and lengths is from
/// telling_lengths(). Returns whether any cell grew. The cells are then distinct, and may have moved to other ranks.
bool complete_cells(const Operator &op, const std::vector<PetscInt> &lengths, Ragged<PetscInt> &cells);

} // namespace dbpatch
