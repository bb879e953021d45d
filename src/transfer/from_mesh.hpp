// The interpolation P from Lagrange elements of degree 1 on a DMPlex.
//
// PETSc computes it between two DMs on one mesh, but slowly. So on triangles, quadrilaterals, tetrahedra and hexahedra
// it is asked for one reference cell only, and from_points.hpp copies the result. Discontinuous elements get the
// continuous space of their own degree instead, if they hold it.
#pragma once

#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. Whether there is a DMPlex, with Lagrange elements on cells of one shape and with no hanging nodes. The
/// other functions need such a one.
bool has_linear_space(DM plex);

/// Collective. P from a degree-1 space on the same mesh, with the same fields and boundary conditions.
CoarseSpace space_from_mesh(DM dm, Mat matrix);

/// Collective. A point for each row, which is right for the rows at vertices. Nothing for a
/// periodic mesh.
Coordinates vertex_coordinates(DM dm, Mat matrix);

/// Whether all the fields are discontinuous.
bool is_discontinuous(DM dm);

} // namespace dbpatch
