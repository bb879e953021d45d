// The settings of BoomerAMG that suit a coarse operator.
#pragma once

#include "base/saved_options.hpp"

namespace dbpatch
{

/// Whether the PC is hypre's BoomerAMG, or will be unless it is given another of hypre's types.
bool is_boomeramg(PC pc);

/// Collective. The settings, as options, since BoomerAMG's have no functions.
SavedOptions boomeramg_tuning(Mat coarse);

} // namespace dbpatch
