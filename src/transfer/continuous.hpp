// The continuous functions within a space of discontinuous elements, as its coarse space.
//
// A penalty on jumps leaves the cells only the discontinuous part of an error to smooth. All continuous functions of
// the same degree have far less energy, so they form the coarse space, and an inner dbcombo solves on it. In a nodal
// basis they are the functions that are equal within each pair of face_pairs.hpp. So the unknowns that a chain of pairs
// joins become one coarse unknown. Beyond finding the pairs, that costs a union-find and a few exchanges between the
// ranks.
//
// If the nodes lie inside the cells, the pairs are those nearest to each face, and the space is only nearly continuous.
// If the pairs cannot be trusted, the caller falls back on piecewise constants.
#pragma once

#include "matrix/operator.hpp"
#include "mesh/layout.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. Its P has a single 1 in each row of a cell. If there is no such space, it has no P, and its one
/// finding says why. The cells are discontinuous.
CoarseSpace continuous_space(const Operator &op, const Layout &cells);

/// Collective. For each of this rank's cells, the global columns of its rows of the AIJ matrix P.
Ragged<PetscInt> coarse_cells(const Layout &cells, Mat interpolation);

} // namespace dbpatch
