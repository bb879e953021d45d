// Makes sharing safe for patches whose diagonal spans many orders of magnitude.
//
// Patches are compared after scaling, where a penalty row or the stiff side of an interface is all but uncoupled from
// the rest. An entry may have a small coupling there and still be near. Undoing the scaling multiplies that coupling by
// the square root of the span, which is 1e15 for a penalty of 1e30. Such a patch keeps its entry, but is solved in
// layers of like diagonals, without the couplings between them. Only graded patches are read, and each costs O(n^2).
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// Whether the scaling factors of those local unknowns that stay in the patches are too far apart for one layer.
bool is_graded(const PatchReader &reader, std::span<const PetscInt> unknowns);

/// Collective. The layers of each patch whose entry would magnify some vector if it were applied whole.
Layers find_layers(const PatchReader &reader, const Database &database);

} // namespace dbpatch
