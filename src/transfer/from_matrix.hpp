// The interpolation P from the vertices, where there is no mesh to ask.
//
// 1. The entities and the components give the pattern of P (classes.hpp).
// 2. Each row should sum to the constant, but not next to a Dirichlet boundary (sums.hpp).
// 3. The first values have those sums. In a nodal basis they reproduce the coordinates too, or else the near-null
//    vectors (basis.hpp). A midpoint keeps them, which leaves almost nothing to do at degree 2.
// 4. The other rows take their values from a table that a sample of the cells gives (table.hpp).
// 5. Where that fails its test, a few steps of CG lower the energy of the columns (energy.hpp). Steps that the user
//    asks for take the place of the table, and move every row.
//
// A hierarchical basis holds the functions of degree 1, so there P only picks them out, and spikes.hpp adds what the
// patches lack.
#pragma once

#include "patches/discretization.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. P from the cells of a matrix and its values. steps may be PETSC_DECIDE.
CoarseSpace space_from_matrix(const Operator &op, Discretization &discretization, const Coordinates &coordinates,
                              PetscInt steps);

} // namespace dbpatch
