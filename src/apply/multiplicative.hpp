// The multiplicative smoother, in which each patch corrects the residual that those before it leave.
//
// A rank's patches are coloured so that the matrix couples no two of a colour. The colours are solved in turn, each in
// batches as in the additive smoother, and a symmetric sweep then goes through them backwards. The ranks sweep
// independently, and an unknown that several ranks correct gets the mean of their corrections. Besides the solves, a
// sweep reads each row of the matrix once for every patch that holds it.
#pragma once

#include "apply/smoother.hpp"

namespace dbpatch
{

/// Collective. The weights count the ranks at an unknown, and not its patches. The smoother reads the matrix at every
/// apply.
std::unique_ptr<Smoother> make_multiplicative(const PatchReader &reader, const Database &database, const Kernel &kernel,
                                              const ApplySettings &settings);

} // namespace dbpatch
