// A quick estimate of the largest eigenvalue of M^-1 A, which needs no SLEPc.
//
// It runs the Lanczos process in the inner product of M^-1, from a fixed random vector, and returns the largest
// eigenvalue of the tridiagonal matrix. It keeps four vectors, and does not reorthogonalize.
#pragma once

#include "analysis/spectrum.hpp"

namespace dbpatch
{

/// Collective. A Ritz value after the given number of Lanczos steps, each of which costs one MatMult and one apply. It
/// is a lower bound if A and M are symmetric and M is definite. Returns 0 if M turns out to be indefinite.
PetscReal estimate_largest_eigenvalue(Mat matrix, const Preconditioner &preconditioner, int steps);

} // namespace dbpatch
