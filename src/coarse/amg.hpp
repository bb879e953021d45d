#pragma once

#include "base/handle.hpp"

namespace dbpatch
{

/// Collective. One cycle of BoomerAMG, or of GAMG where PETSc has no hypre.
Handle<KSP> make_coarse_solver(PC owner);

bool uses_boomeramg(KSP ksp);

/// Collective. Suits the multigrid settings to the coarse operator. Call KSPSetFromOptions() afterwards, so that the
/// user's options have the last word.
void tune_coarse_solver(KSP ksp, Mat coarse);

/// Collective. Refuses a coarse operator on which the solver's multigrid would break down.
void check_solvable(KSP ksp, Mat coarse);

} // namespace dbpatch
