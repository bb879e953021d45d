// Star and Vanka patches from the mesh and section of a DMPlex.
//
// Each is built around a central point, whose cells may lie on several ranks. Each of these sends its part to the
// point's owner, so the mesh needs no overlap. The cost is about that of listing and sorting the unknowns of every
// patch.
#pragma once

#include "patches/find.hpp"

namespace dbpatch
{

/// Collective. They are whole across ranks, with or without mesh overlap.
Patches plex_patches(DM dm, PCDBPatchConstructType type, const PatchSettings &settings);

} // namespace dbpatch
