// Patches from the mesh and section of a DMPlex.
#pragma once

#include "patches/find.hpp"

namespace dbpatch
{

bool is_plex(DM dm);

/// Collective. Refuses a DM whose global vectors are not laid out like the rows of the matrix.
void require_matching_dm(DM dm, Mat matrix);

/// Collective. Cell, star or Vanka patches. They are whole across ranks, with or without mesh overlap.
Patches plex_patches(DM dm, Mat matrix, PCDBPatchConstructType type, const PatchSettings &settings);

} // namespace dbpatch
