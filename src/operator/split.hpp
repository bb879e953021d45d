// An assembled matrix as a dbcell.
//
// With E_k(i, j) = a_ij / (the number of cells that hold both i and j), the matrix is exactly the sum of the blocks
// E_k, and of the values that lie in no cell. These are not the element matrices from which it was assembled, since
// each mixes in its neighbours. They repeat on a regular mesh wherever the coefficient is the same in a cell and around
// it. Splitting reads each cell's values once, which takes about 4 MatMults at degree 5 and 30 at degree 2.
#pragma once

#include "matrix/operator.hpp"
#include "patches/discretization.hpp"

namespace dbpatch
{

/// Collective. Fills an empty dbcell of the same layout, by the cells of the pattern if there are any.
void fill_by_cells(Mat matrix, Mat dbcell);

/// A dbcell that equals a matrix, or why none was made.
struct Compressed {
  Handle<Mat> dbcell;
  std::string refusal;
};

/// Collective. Splits the matrix, or else recovers its element matrices (recovery.hpp), unless a sample of the cells
/// shows that one solve would repay neither.
Compressed compress_matrix(const Operator &op, Discretization &discretization);

} // namespace dbpatch
