// The extreme eigenvalues of the preconditioned operator M^-1 A, and the damping that follows from them.
//
// SLEPc's default solver finds each end of the spectrum in a run of its own, with one MatMult and one apply in each
// step. A build without SLEPc refuses. All are collective.
#pragma once

#include "base/handle.hpp"

#include <functional>

namespace dbpatch
{

using Preconditioner = std::function<void(Vec x, Vec y)>;

/// Moduli, to about three digits. The matrix's null space is left out.
struct Spectrum {
  PetscReal condition() const { return largest / smallest; }

  PetscReal smallest, largest;
};

Spectrum extreme_eigenvalues(Mat matrix, const Preconditioner &preconditioner);

/// 2 / (largest + max(smallest, largest / 2)): the best factor for the whole spectrum if that is narrow, and otherwise
/// for its upper half, which is a smoother's share.
PetscReal choose_damping(Mat matrix, const Preconditioner &preconditioner);

} // namespace dbpatch
