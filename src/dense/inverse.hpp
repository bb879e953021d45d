// Explicit inverses, with a verdict on singularity that does not depend on how rows and columns are scaled.
//
// The rows and then the columns are scaled to a sum of moduli of 1, and the condition number is that of the result. A
// small matrix is inverted by Gauss-Jordan elimination, a large symmetric definite one by Cholesky's method, and any
// other by LAPACK's LU. For a matrix of size n, Cholesky's method takes n^3 flops and the others 2 n^3.
#pragma once

#include "dense/cholesky.hpp"

namespace dbpatch
{

struct Inversion {
  PetscReal condition = 0; ///< In the infinity norm, after equilibration.
  std::size_t row = 0;     ///< If singular, a row that depends on the others.

  /// The relative error from which an inverse is refused: no more than two or three of its digits would be right.
  static constexpr PetscReal most_error = 1e-2;

  bool singular() const { return !(condition * PETSC_MACHINE_EPSILON < most_error); }
};

/// Keeps the work arrays of LAPACK from one matrix to the next.
class Inverter
{
public:
  /// Writes n^2 values, which mean nothing if the matrix is singular.
  Inversion invert(SquareView a, PetscScalar *inverse);

private:
  std::vector<PetscReal> rows_, columns_;
  std::vector<PetscBLASInt> pivots_;
  std::vector<PetscScalar> work_;
  Cholesky cholesky_;
};

/// The Moore-Penrose inverse, counting singular values below 1e-10 of the largest as zero.
void pseudo_invert(SquareView a, PetscScalar *inverse);

/// The largest singular value.
PetscReal spectral_norm(SquareView a);

} // namespace dbpatch
