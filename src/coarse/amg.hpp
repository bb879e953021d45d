// The settings of BoomerAMG that suit a coarse operator. They follow from its sizes, and no value is read.
//
// An operator that looks three-dimensional gets HMIS coarsening, extended+i interpolation with at most 4 values in a
// row, and Gauss-Seidel in the order of the rows. If it is scalar, that is one sweep forward on the way down and one
// backward on the way up. Any other operator gets PETSc's defaults. A vector field gets a higher strength threshold,
// and an operator with a null space is smoothed, not factored, on the last level. The user's options override all of
// this.
#pragma once

#include "base/saved_options.hpp"

namespace dbpatch
{

/// Whether the PC is hypre's BoomerAMG, or will be unless it is given another of hypre's types.
bool is_boomeramg(PC pc);

/// Collective. The user's options and the settings, as options, since BoomerAMG's have no functions. PETSc must read
/// them in one pass, for it checks some against others. With symmetric_sweeps, every sweep goes forward and back. hypre
/// 3 needs that where it finds nothing to coarsen, as in a mass matrix, since it then relaxes only as on the way down.
SavedOptions boomeramg_options(Mat coarse, bool symmetric_sweeps, SavedOptions users);

} // namespace dbpatch
