#pragma once

#include "operator/filling.hpp"

namespace dbpatch
{

/// Collective. Adds the filling to the sum, which is that of the matrix.
void assemble(Mat matrix, Filling filling, PetscReal tolerance, BlockSum &sum);

/// Of this rank's blocks and of its single values off the diagonal. It does not depend on their order, and is 0 if
/// there are none.
std::uint64_t pattern_hash(const BlockSum &sum);

} // namespace dbpatch
