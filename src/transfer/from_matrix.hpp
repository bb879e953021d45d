// The interpolation P from the vertices, where there is no mesh to ask.
//
// 1. The entities and the components give the pattern of P (classes.hpp).
// 2. Each row should sum to the constant (constants.hpp), but not next to a Dirichlet boundary. In the cells at the
//    boundary, the sum is the discrete harmonic extension of the constant. Where that stays at 1, the hidden vertices
//    join the coarse space.
// 3. The first values have those sums. In a nodal basis they reproduce the coordinates too, or else the near-null
//    vectors (basis.hpp).
// 4. A few steps of CG lower the energy of the columns (energy.hpp), each for about one MatMult. By default a midpoint
//    takes no steps, which leaves almost nothing to do at degree 2.
//
// A hierarchical basis holds the functions of degree 1, so there P only picks them out, and spikes.hpp adds what the
// patches lack.
#pragma once

#include "fields/discretization.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. P from the cells of a matrix and its values. steps may be PETSC_DECIDE.
CoarseSpace space_from_matrix(const Operator &op, Discretization &discretization, const Coordinates &coordinates,
                              PetscInt steps);

} // namespace dbpatch
