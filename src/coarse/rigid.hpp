// The rigid motions of a solid on the coarse level, from the coordinates of its vertices.
//
// BoomerAMG knows only the translations, and so takes several times the iterations on anything slender. GAMG uses the
// rotations too. Coordinates count only if the operator is symmetric, has one component for each direction, and couples
// them. Testing that costs about three products with the coarse operator.
#pragma once

#include "coarse/space.hpp"

namespace dbpatch
{

/// Collective. The rigid motions, if the coarse operator has a component for each direction and couples them as
/// elasticity does, and else nothing. Only the coordinates of the rows that are vertices matter. P is AIJ.
Handle<MatNullSpace> rigid_motions(const Coordinates &coordinates, Mat interpolation,
                                   const std::optional<VertexBlocks> &blocks, Mat coarse);

/// Whether the near-null space of a vector field holds more than its translations.
bool knows_rotations(Mat coarse);

} // namespace dbpatch
