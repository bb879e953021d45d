// The rigid motions of a solid on the coarse level, from the coordinates of its vertices.
//
// BoomerAMG knows only the translations, and so takes several times the iterations on anything slender. GAMG uses the
// rotations too. Coordinates count only if the operator is symmetric, has one component for each direction, and couples
// them. Testing that costs about six products with the coarse operator.
#pragma once

#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. Whether the AIJ operator is symmetric, and couples two or three components as elasticity does.
bool is_like_a_solid(Mat coarse, const ColumnComponents &components);

/// Collective. The rigid motions, if the coarse operator is like a solid with a component for each direction, and else
/// nothing. Only the coordinates of the rows that are vertices matter. P is AIJ.
Handle<MatNullSpace> rigid_motions(const Coordinates &coordinates, Mat interpolation,
                                   const std::optional<VertexBlocks> &blocks, Mat coarse);

/// The number of vectors in the near-null space.
PetscInt near_null_count(Mat coarse);

/// Whether the near-null space of a vector field holds more than its translations.
bool knows_rotations(Mat coarse);

} // namespace dbpatch
