// The coarse space of a hierarchical basis whose pattern is too sparse to show its cells.
//
// AMG on the whole matrix would slow down with the mesh, as it takes the constant for all ones. But the functions of
// degree 1, the hats, show in the values: relaxing A x = 0 from all ones leaves a smooth x, which is near 0 at all the
// other unknowns. x is rounded to zeros and ones, and is accepted if the rows balance with it as the constant. That
// costs about 60 MatMults, and next to nothing in a nodal basis without a mass term.
#pragma once

#include "fields/row_sums.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. P picks out the hat functions. Nothing unless they sum to a constant, and are a minority.
std::optional<CoarseSpace> space_of_hats(const Operator &op, const RowSums &balance);

} // namespace dbpatch
