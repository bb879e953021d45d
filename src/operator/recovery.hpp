// An assembled matrix as a dbcell of combinations, where no two cells are alike.
//
// One rank finds the element matrices of a few cells (unassembly.hpp), and every rank learns a basis from them. The
// weights of a cell then follow from as many values of the matrix, which that cell alone holds. A product with a random
// vector shows the rows that this gets wrong: Dirichlet rows, rows with a boundary term, and those of cells that are
// curved or of another kind. What they lack goes to the remainder, and a second product tests the whole.
#pragma once

#include "matrix/operator.hpp"
#include "patches/discretization.hpp"

namespace dbpatch
{

/// Collective. Fills and assembles an empty dbcell, whose product may take the given time in the unit of cost.hpp.
/// Returns why it is not to be used, or nothing.
std::string recover_elements(const Operator &op, Discretization &discretization, double budget, Mat dbcell);

} // namespace dbpatch
