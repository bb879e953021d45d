// The cells of a dbcell matrix, from its blocks.
//
// The blocks on the diagonal are the cells, with three exceptions. A cell may come several times, once for each term of
// the equation. A block within a cell is a facet or one of its fields. And the block of a face between two cells, as in
// discontinuous elements, holds them both. Counting the blocks that contain each block tells these apart. It costs a
// sort of the blocks' indices and a few passes over them, and reads no values.
#pragma once

#include "matrix/block_sum.hpp"

namespace dbpatch
{

/// Collective. Whether the matrix is a dbcell that was given its cells as blocks.
bool knows_its_cells(Mat matrix);

/// Collective. This rank's share of the cells of such a matrix, each as sorted global indices.
Ragged<PetscInt> cells_of_blocks(Mat matrix);

} // namespace dbpatch
