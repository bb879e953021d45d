// The assembly of a dbcell matrix: the new blocks get local indices and join the old ones (merge.hpp),
// and the remainder is written anew with the single values. The cost is a few passes over the indices.
//
// Small blocks overlap so much that their sum is less work than they are: a P1 tetrahedron has 16 values, and adds
// fewer than 3 to the sparse matrix. Blocks that would be slower than their sum (cost.hpp) therefore go into the
// remainder too. That happens at degree 1 on simplices, and to curved cells of degree 2.
#pragma once

#include "operator/filling.hpp"

namespace dbpatch
{

/// Collective. Adds a filling, whose values have reached their owners, to the sum of the matrix.
void assemble(Mat matrix, Filling filling, const Sharing &sharing, BlockSum &sum);

/// A hash of the indices of this rank's blocks, and of its single values off the diagonal. It does not depend on their
/// order, and is 0 if there are none.
std::uint64_t pattern_hash(const BlockSum &sum);

} // namespace dbpatch
