#pragma once

#include "matrix/view.hpp"

namespace dbpatch
{

/// Collective. This rank's share of the cells of the mesh on which the matrix was assembled, each as sorted global
/// indices. Refuses a pattern that shows none.
Ragged<PetscInt> infer_cells(const MatrixView &view, PetscInt max_size);

} // namespace dbpatch
