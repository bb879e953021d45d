// The inverse of a large definite matrix, in n^3 flops at the speed of a matrix product.
//
// That is half the flops of LU. LAPACK's potri does the same, but spends most of its time on matrix-vector products.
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
