#pragma once

#include "coarse/space.hpp"

namespace dbpatch
{

/// Collective. P from a degree-1 space on the same mesh, with the same fields and boundary conditions. There is none
/// unless the DM is a DMPlex with Lagrange elements on cells of one shape, and has no hanging nodes.
CoarseSpace space_from_mesh(DM dm, Mat matrix);

/// Collective, for a DM that gave a space. A point for each row, which is right for the rows at vertices. Nothing for a
/// periodic mesh.
Coordinates vertex_coordinates(DM dm, Mat matrix);

/// Whether all the fields are, for a DM from which space_from_mesh() got a space.
bool is_discontinuous(DM dm);

} // namespace dbpatch
