// The interpolation from the vertices of a DMPlex, copied point by point from that of one reference cell.
//
// All edges interpolate from their two ends with the same values, and so on for faces and cells. Copying them takes one
// closure for each point. That is some thirty times faster than DMCreateInterpolation(), which would take longer than
// the whole solve.
#pragma once

#include "mesh/plex.hpp"

namespace dbpatch
{

/// Collective. element interpolates to the unknowns of reference, a mesh of one cell with the fields of mesh and no
/// boundary conditions. Returns nothing unless the unknowns at a vertex are the coarse ones there, which they are not
/// for discontinuous elements. The coarse unknowns are numbered as a DM of degree 1 would number them.
Handle<Mat> copy_interpolation(const Mesh &reference, Mat element, const Mesh &mesh, Mat matrix);

} // namespace dbpatch
