// What each row of the interpolation should sum to.
//
// That is the constant (constants.hpp), but in the cells at the boundary it is the discrete harmonic function that goes
// on from there. This falls to 0 at a Dirichlet boundary and stays 1 at a Neumann one, with no need to tell which it
// is. Where it stays at 1, the hidden vertices join the coarse space. It takes a few steps of energy.hpp, which in a
// nodal basis read only the rows near a Dirichlet boundary.
#pragma once

#include "transfer/classes.hpp"

namespace dbpatch
{

/// Collective. The sum of each local row. The classes get the vertices that it uncovers.
std::vector<PetscReal> row_sums(const Operator &op, const Balance &balance, const Constants &constants,
                                Classes &classes);

} // namespace dbpatch
