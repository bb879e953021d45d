// Gives the coarse operator whole blocks, for AMG.
//
// AMG tells the components of a vector field by their place in blocks of one size. Where a component is constrained at
// some vertices, or a field lives on part of the mesh, this fills the holes with unknowns that nothing couples to. It
// costs a copy of P and one of the coarse operator, both made by products with an embedding.
#pragma once

#include "matrix/operator.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. The space of a given P. If its columns have a block size, those that reach only constrained rows become
/// holes. Their unit diagonal beside moduli of 1e11 would mislead GAMG's estimate of the spectrum.
CoarseSpace with_holes(Mat interpolation, const Operator &op);

/// Collective. Replaces P and the coarse operator by copies with whole blocks. The null spaces follow.
void pad_blocks(const VertexBlocks &blocks, Handle<Mat> &interpolation, Handle<Mat> &coarse);

} // namespace dbpatch
