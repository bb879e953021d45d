// Merges the blocks of a dbcell that have the same places, so that adding to a matrix again and again does not grow it.
//
// A multiple of an earlier block only changes that block's factor. Other shared blocks stay apart, as the mass and the
// stiffness of a cell should, since their sum repeats only where their ratio does. Combinations and blocks that share
// nothing are summed, and the sums learn the basis that joins theirs. A hash finds the blocks with the same places, and
// each of those costs a few passes over its values.
#pragma once

#include "matrix/block_sum.hpp"
#include "operator/sharing.hpp"

namespace dbpatch
{

/// Merges the blocks from first_new on with the earlier ones. The sum has no scaling.
void merge_blocks(BlockSum &sum, std::size_t first_new, const Sharing &sharing);

} // namespace dbpatch
