// The table of one family of cells, which has the weight of each corner at each place. It is learned from a sample.
//
// A value of the matrix, divided by the number of cells that hold both its unknowns, estimates that of an element
// matrix. The weights minimize an energy in the mean of some such element matrices. They sum to 1 at each place, and
// have the symmetries of the cell, so there is one unknown for each orbit (patches/corners.hpp). One small dense solve
// finds them all. For a Laplacian they come out near the functions of degree 1, in any nodal basis.
#pragma once

#include "patches/arrangement.hpp"

namespace dbpatch
{

/// Collective. The weight of each orbit, or nothing if the family has no table.
std::vector<PetscReal> learn_weights(const PatchReader &reader, const Facets &facets, const Arrangement &arrangement,
                                     const Arrangement::Family &family);

} // namespace dbpatch
