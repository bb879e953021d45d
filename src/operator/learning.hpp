// Learns a basis of which most of a sample of blocks are combinations.
//
// Each block is first hashed to a short sketch, which keeps the linear relations among the blocks. So a sample without
// any is turned down after two passes over its values. A block that is no combination of the others, as that of a
// curved cell, is left out. The basis is the mean of the rest along their principal directions, which averages their
// rounding.
//
// It is then split by the components of the field and by the parities under two mirrors, wherever that saves flops.
// Neither is given: a split is tried, and is kept if it does not raise the rank too far.
#pragma once

#include "operator/sharing.hpp"

namespace dbpatch
{

/// The sample has elements of one size without a basis. NULL if they have no basis that would pay.
std::shared_ptr<const ElementBasis> learn_basis(std::span<const Element *const> sample, const Sharing &sharing);

/// The fewest blocks from which a basis is learned.
constexpr std::size_t least_sampled_blocks = 16;

} // namespace dbpatch
