// The assignment as a field on the mesh, for plotting.
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// Collective. Views a field on the cells, named entry. A cell shows its own patch, else the first patch around one of
/// its points that this rank holds, else -1.
void view_map(DM dm, const Layout &layout, const Database &database, PetscViewer viewer);

} // namespace dbpatch
