// Elements with no unknown at a vertex, as in H(curl) and H(div). Their coarse space needs the mesh, so the matrix
// alone can only tell the user that. A sample of the row sums tells them from nonconforming elements, which have a
// constant.
#pragma once

#include "matrix/operator.hpp"
#include "mesh/sites.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. The space is empty, since the usual one would cost time and save nothing. But if the matrix has a
/// constant, as that of nonconforming elements has, the usual one may help, and the result is a finding with no P.
CoarseSpace space_without_vertices(const Operator &op, Sites sites);

} // namespace dbpatch
