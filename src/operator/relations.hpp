// Finds the blocks of a sample that are combinations of the others, from a few values of each.
#pragma once

#include "dense/gram_schmidt.hpp"

namespace dbpatch
{

/// Some blocks, and an orthonormal basis of the ways in which they vary. Each vector has a value for each block.
struct Relations {
  std::vector<std::size_t> blocks;
  Vectors directions{0};
};

/// Of the given blocks, those whose sketches are within the threshold of combinations of the others.
Relations related(const Vectors &sketches, std::vector<std::size_t> blocks, PetscReal threshold);

} // namespace dbpatch
