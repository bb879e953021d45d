// Takes the new blocks and values of a dbcell to the ranks that own their rows.
//
// An element matrix or a basis travels once to each rank that needs it, and a block as its indices and its weights.
#pragma once

#include "operator/compressor.hpp"

namespace dbpatch
{

/// Collective. Gives a copy of each block to every other rank that owns one of its rows.
void send_blocks(Mat matrix, Compressor &compressor);
/// Collective. Moves each value to its owner.
void send_values(Mat matrix, std::vector<Triplet> &values);

} // namespace dbpatch
