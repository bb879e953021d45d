// The rows of the interpolation from one table for each family of cells (weights.hpp), and the tests of that.
//
// Every row is tested by itself. A table serves it only if the values of that row of the matrix put its place in the
// cell beyond doubt, if the corners above that place are among the vertices of its class, and if their weights have
// about the sum that the row should have (sums.hpp). The tables as a whole are then tested on a sample of the classes,
// and fail if moving those would lower the energy much. The cost is that of ordering the cells, which the means of the
// smoother need too.
#pragma once

#include "patches/discretization.hpp"
#include "transfer/energy.hpp"

namespace dbpatch
{

/// Collective. Gives the free classes the values of the tables, as far as their constraints allow. Returns those whose
/// energy must still be minimized.
Freedoms take_from_tables(const Operator &op, Discretization &discretization, const Classes &classes, Freedoms freedoms,
                          LocalInterpolation &p);

} // namespace dbpatch
