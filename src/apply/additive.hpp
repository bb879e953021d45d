// The additive smoother, which solves all patches for the same residual and adds their corrections.
//
// It runs a Schedule: half of the interior patches while the ghost values arrive, then the patches that hold ghosts,
// and the other interior patches while the sums at the ghosts leave. A patch of size n costs 2 n^2 flops, or fewer if
// its entry is folded, and x and y each pass through memory once.
#pragma once

#include "apply/smoother.hpp"

namespace dbpatch
{

/// Collective. M^-1 = omega W_l D (sum_k V_k^T B_phi(k)^-1 V_k) D W_r
std::unique_ptr<Smoother> make_additive(const PatchReader &reader, const Database &database, const Kernel &kernel,
                                        PCDBPatchWeights weights);

} // namespace dbpatch
