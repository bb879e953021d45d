// The pairs of dense/pairing.hpp on all the faces of a mesh of discontinuous elements.
//
// Each cell's rows are read once, scaled, and sorted into one dense block for each neighbour. Two unknowns are a pair
// if each is the other's strongest coupling in that block. The same pass gathers the evidence by which continuous.hpp
// decides whether to trust the pairs. It costs about three MatMults.
#pragma once

#include "matrix/operator.hpp"
#include "mesh/layout.hpp"

#include <array>

namespace dbpatch
{

struct FacePairs {
  /// Collective. No two of the cells share an unknown.
  FacePairs(const Operator &op, const Layout &cells);

  Halo halo;                                  ///< This rank's cells and their neighbours.
  std::vector<std::array<PetscInt, 2>> pairs; ///< In its numbering. Each face is on one rank.

  // Shares over all ranks:
  double confirmed = 0;  ///< Of the faces, those whose unknowns without a partner are not coupled at all.
  double left_apart = 0; ///< Of the faces, those at a jump of the coefficient, whose pairs are not listed.
  double one_way = 0;    ///< Of the couplings within the pairs, what is not symmetric, as an upwind flux is not.
};

} // namespace dbpatch
