// Patches that are far nearer to singular than the others.
//
// A cell that is much stiffer than all around it floats: the constant on it has next to no energy. Its inverse is then
// harmless only for a residual that is in balance, and weights that vary within the patch destroy that balance.
//
// A patch is taken to float if its entry's condition number is far above the median. The entries know theirs, so this
// reads no matrix, and is linear in the patches' unknowns.
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// Collective. Marks the local unknowns that some rank has in such a patch.
std::vector<bool> in_floating_patches(const Layout &layout, const Database &database);

} // namespace dbpatch
