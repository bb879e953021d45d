// The last resort of a dbcombo: a coarse space that is every unknown, so that AMG gets the whole matrix.
//
// P is then the identity, or a permutation that puts the components of each node side by side. Finding the nodes reads
// only a sample of the rows, unless the cells have to be asked.
#pragma once

#include "patches/discretization.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. P leaves out only the multipliers. The components come from the block size, else from the numbering,
/// else from the cells. discretization is NULL if there are no cells.
CoarseSpace whole_space(const Operator &op, Discretization *discretization);

} // namespace dbpatch
