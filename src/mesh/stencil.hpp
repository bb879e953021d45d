// Tells a stencil, or scalar elements of degree 1, from about a hundred rows.
//
// Searching such a pattern for cells would take as long as AMG takes to solve with it. At a higher degree most unknowns
// lie between vertices, and so have a row that is within that of a vertex, or much shorter if zeros were dropped. So
// each sampled row is compared with the longest row among its neighbours.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// Collective. If in doubt, as on a small mesh, it says no.
bool is_like_a_stencil(const Operator &op);

} // namespace dbpatch
