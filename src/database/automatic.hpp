// Database type auto: a sample of the patches decides which way of sharing pays.
//
// - Where nearly all patches are copies, greedy shares just the copies, exactly.
// - Symmetric definite cells that differ share a few means. That takes O(n^2) for each cell, and needs no proof,
//   because a mean of definite matrices is definite. A cell that a probe finds far from its mean does not take it,
//   and shares an entry only with its copies.
// - Other patches go to greedy, which shares only within its tolerance, and proves that.
// - If the sample shows that nothing can be shared, nothing is searched for.
#pragma once

#include "database/database.hpp"
#include "topology/facets.hpp"

namespace dbpatch
{

/// Collective. It is called only if means are tried.
using FindFacets = std::function<const Facets &()>;

/// Collective. Without facets, there are no means. previous is as for compress().
Database compress_automatically(const PatchReader &reader, const FindFacets &facets, const DatabaseSettings &settings,
                                std::optional<Database> previous);

} // namespace dbpatch
