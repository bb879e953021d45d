// The interpolation P from Lagrange elements of degree 1 on a DMPlex.
//
// PETSc computes it between two DMs on one mesh, but slowly. So on triangles, quadrilaterals, tetrahedra and hexahedra
// it is asked for one reference cell only, and from_points.hpp copies the result. Discontinuous elements get the
// continuous space of their own degree instead, if they hold it.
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

/// Whether all the fields are discontinuous, for a DM from which space_from_mesh() got a space.
bool is_discontinuous(DM dm);

} // namespace dbpatch
