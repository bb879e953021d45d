// The short way to the cells of most elements: the row of an unknown inside a cell is that cell.
//
// Such a row is shorter than those of all its neighbours, which picks the candidates. They are accepted if together
// they are large enough to make up every row, and if those of a sample are cliques. That reads little more than the
// candidates themselves.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// Collective. The length of each row of the operator's halo, or -1 for a wildcard: a row that says nothing about
/// cells. That is a Dirichlet row reduced to its diagonal, a row without a diagonal, or a dense one. Its unknown joins
/// every cell whose other rows hold it.
std::vector<PetscInt> telling_lengths(const Operator &op, PetscInt max_cell_size);

/// Collective. This rank's cells, as sorted global indices, or nothing unless every cell has an unknown of its own.
std::optional<Ragged<PetscInt>> cells_from_inner_rows(const Operator &op, const std::vector<PetscInt> &lengths);

} // namespace dbpatch
