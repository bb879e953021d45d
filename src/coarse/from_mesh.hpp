#pragma once

#include "base/handle.hpp"

namespace dbpatch
{

/// Collective. P0 from a degree-1 space on the same mesh, with the same fields and boundary conditions. Returns
/// nothing unless the DM is a DMPlex with Lagrange elements on cells of one shape, and has no hanging nodes.
Handle<Mat> interpolation_from_mesh(DM dm, Mat matrix);

} // namespace dbpatch
