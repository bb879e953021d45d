// The cells of a DMPlex. Each holds the unknowns of its closure, and the cost is about that of listing those.
#pragma once

#include "mesh/layout.hpp"

namespace dbpatch
{

/// Collective. Unless any order will do, the unknowns of a cell are in that of its element.
Patches plex_cells(DM plex, bool any_order);

/// Adds the patch around a point, unless it is empty, without constrained unknowns and repeats.
void add_patch(Patches &patches, PetscInt point, std::span<const PetscInt> dofs);

} // namespace dbpatch
