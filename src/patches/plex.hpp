// Patches from the mesh and section of a DMPlex.
#pragma once

#include "patches/find.hpp"

namespace dbpatch
{

/// Collective. Cell, star or Vanka patches. They are whole across ranks, with or without mesh overlap.
Patches plex_patches(DM dm, Mat matrix, PCDBPatchConstructType type, const PatchSettings &settings);

} // namespace dbpatch
