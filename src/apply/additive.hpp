#pragma once

#include "apply/smoother.hpp"

namespace dbpatch
{

/// Collective. M^-1 = omega W_l D (sum_k V_k^T B_phi(k)^-1 V_k) D W_r
std::unique_ptr<Smoother> make_additive(const PatchReader &reader, const Database &database, const Kernel &kernel,
                                        PCDBPatchWeights weights);

} // namespace dbpatch
