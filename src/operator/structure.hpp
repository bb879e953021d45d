// Finds the basis of a space of matrices in which a product takes the fewest flops.
//
// In elasticity the element matrices of tetrahedra span 45 dimensions, but those parts of them that couple two given
// components span only 9. So each usual layout of the components is tried, and the cheapest is kept.
//
// Swapping two vertices of a cell maps the space to itself, though it keeps none of the element matrices. The diagonal
// of the projection onto the space is a matrix with all such symmetries, and shows the mirrors. The space is then the
// sum of its even and its odd part under each. Both steps are a Gram-Schmidt process on a few projections of the space.
#pragma once

#include "dense/element_basis.hpp"
#include "dense/gram_schmidt.hpp"

namespace dbpatch
{

/// The span of some matrices.
struct Space {
  Square units;        ///< Of each value.
  Vectors matrices{0}; ///< In those units, and each as large as it matters.
  bool is_symmetric = true;
};

/// Offers bases whose span holds the space, but for what has a 2-norm below the threshold, until one is taken. The
/// first has the most mirrors, which may hold less accurately than the blocks need. There is none if a pair of
/// components needs more matrices than the given number.
void offer_bases(const Space &space, PetscReal threshold, std::size_t max_rank,
                 const std::function<bool(ElementBasis)> &takes);

} // namespace dbpatch
