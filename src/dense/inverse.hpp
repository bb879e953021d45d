// Explicit inverses, with a verdict on singularity that does not depend on how rows and columns are scaled.
#pragma once

#include "dense/cholesky.hpp"

namespace dbpatch
{

struct Inversion {
  PetscReal condition = 0; ///< In the infinity norm, after equilibration.
  std::size_t row = 0;     ///< If singular, a row that depends on the others.

  /// No more than two or three digits of the inverse would be right.
  bool singular() const { return !(condition * PETSC_MACHINE_EPSILON < 1e-2); }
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
