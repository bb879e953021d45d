// The cells of a dbcell matrix, from its blocks.
//
// The blocks on the diagonal are the cells, with three exceptions. A cell may come several times, once for each term of
// the equation. A block within a cell is a facet or one of its fields. And the block of a face between two cells, as in
// discontinuous elements, holds them both. Counting the blocks that contain each block tells these apart. It costs a
// sort of the blocks' indices and a few passes over them, and reads no values.
//
// Values that came in any other way may belong to cells that no block shows. So the blocks must then cover the pattern.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// Collective. This rank's share of the cells, each as sorted global indices. Nothing unless the matrix is a dbcell
/// that was given all its cells as blocks.
std::optional<Ragged<PetscInt>> cells_of_blocks(const Operator &op);

} // namespace dbpatch
