// Database type auto: a sample of the patches decides which way of sharing pays. The first case that applies is taken.
//
// - Unscaled patches go to greedy, which shares only within its tolerance, and proves that. No sample is read.
// - If the patches are symmetric and nearly all are copies, greedy shares just the copies.
// - If the patches are stars and are far apart, only their copies share.
// - Patches that are not symmetric, or that may not take means, go to greedy. Stars, Vanka patches and the patches of a
//   multiplicative sweep take no means.
// - Symmetric definite cells that differ share a few means (see families.hpp). That takes O(n) for most cells of size
//   n, and needs no proof, because a mean of definite matrices is definite. A cell that a probe finds far from its mean
//   does not take it, and shares an entry only with its copies. Nor does a graded cell take one (see layers.hpp).
// - If the means are dropped, the cells go to greedy, unless the sample is scattered. Then only copies share.
//
// For distant stars and for a scattered sample, nothing is searched for unless the sample has some copies. The database
// of an earlier setup serves only greedy, so means are always trained anew.
#pragma once

#include "database/database.hpp"
#include "patches/arrangement.hpp"

namespace dbpatch
{

/// Collective. Gives the orders of some cells, or of all for NULL, always in the same object. It is called only if
/// means are tried.
using Arrange = std::function<const Arrangement &(const std::vector<std::size_t> *some)>;

/// Collective. Without arrange, there are no means. previous is as for compress().
Database compress_automatically(const PatchReader &reader, const Arrange &arrange, const DatabaseSettings &settings,
                                std::optional<Database> previous);

} // namespace dbpatch
