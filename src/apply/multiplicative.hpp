#pragma once

#include "apply/smoother.hpp"

namespace dbpatch
{

/// Collective. Within a rank, each patch corrects the residual that those before it leave. The ranks' corrections are
/// added, with weights that count the ranks at an unknown. The smoother reads the matrix at every apply.
std::unique_ptr<Smoother> make_multiplicative(const PatchReader &reader, const Database &database, const Kernel &kernel,
                                              const ApplySettings &settings);

} // namespace dbpatch
