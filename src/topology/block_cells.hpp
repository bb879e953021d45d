#pragma once

#include "matrix/block_sum.hpp"

namespace dbpatch
{

/// Collective. Whether the matrix is a dbcell that was given its cells as blocks.
bool knows_its_cells(Mat matrix);

/// Collective. This rank's share of the cells of such a matrix, each as sorted global indices.
Ragged<PetscInt> cells_of_blocks(Mat matrix);

} // namespace dbpatch
