// Patches from the rows of a matrix, each in one pass over its pattern. Both functions are collective, and return
// sorted global indices.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// The distinct patterns of the rows with one of the given lengths.
Ragged<PetscInt> rows_of_length(const Operator &op, const std::vector<PetscInt> &lengths);

/// For each row with a zero diagonal, that unknown and the neighbours whose diagonal is not zero.
Ragged<PetscInt> around_zero_diagonals(const Operator &op);

} // namespace dbpatch
