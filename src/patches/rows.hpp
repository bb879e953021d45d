// Patches from the sparsity pattern of an AIJ matrix. All are collective, and return sorted global indices.
#pragma once

#include "base/ragged.hpp"

#include <petscmat.h>

#include <string>

namespace dbpatch
{

/// The distinct patterns of the rows with one of the given lengths.
Ragged<PetscInt> rows_of_length(Mat matrix, const std::vector<PetscInt> &lengths);

/// The cells of the mesh on which the matrix was assembled. Refuses a pattern that shows none.
Ragged<PetscInt> infer_cells(Mat matrix, PetscInt max_size);

/// For each row with a zero diagonal, that unknown and the neighbours whose diagonal is not zero.
Ragged<PetscInt> around_zero_diagonals(Mat matrix);

/// Sends each sorted list to the owner of its median index, and keeps one copy, in the order of the medians.
Ragged<PetscInt> distinct_lists(Mat matrix, const Ragged<PetscInt> &lists);

/// The most frequent lengths of the rows, for an error message.
std::string describe_row_lengths(Mat matrix);

} // namespace dbpatch
