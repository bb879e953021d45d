// The inverse of a large symmetric positive definite matrix, in n^3 flops at the speed of a matrix product.
//
// With A = L L^T, it forms X = L^-1 and then X^T X, both in panels of columns that skip the zeros of the triangles.
// That is half the flops of LU. LAPACK's potri takes as few, but spends most of its time on matrix-vector products.
#pragma once

#include "dense/square.hpp"

namespace dbpatch
{

class Cholesky
{
public:
  /// Returns false unless the matrix is real, symmetric to rounding, and positive definite.
  bool invert(SquareView a);

  Square inverse;

private:
  Square triangle_; ///< The inverse of the factor.
};

} // namespace dbpatch
