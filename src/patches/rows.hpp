// Patches from the rows of a matrix, each in one pass over its pattern. The first two functions are collective, and
// return sorted global indices.
#pragma once

#include "matrix/view.hpp"

namespace dbpatch
{

/// The distinct patterns of the rows with one of the given lengths.
Ragged<PetscInt> rows_of_length(const MatrixView &view, const std::vector<PetscInt> &lengths);

/// For each row with a zero diagonal, that unknown and the neighbours whose diagonal is not zero.
Ragged<PetscInt> around_zero_diagonals(const MatrixView &view);

/// Collective. Takes the view's multipliers out of patches in global indices.
void remove_multipliers(const MatrixView &view, Ragged<PetscInt> &patches);

} // namespace dbpatch
