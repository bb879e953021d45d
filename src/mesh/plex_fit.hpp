// Whether a DMPlex describes a matrix. The DM of a PC need not: it may have no unknowns, or others than the matrix has,
// as under SNESVINEWTONRSLS, or the program may number them in its own way.
//
// The sizes must agree, and a sample of the cells must agree with the pattern. A row agrees if it holds its whole cell,
// as it does with any further couplings, or if it stays within the cells around, as it does with any dropped zeros.
#pragma once

#include "matrix/operator.hpp"

#include <petscdm.h>

namespace dbpatch
{

/// Collective. Why the DMPlex does not describe the matrix, or "" if it does. Without op, only the sizes count.
std::string misfit_of(DM plex, Mat matrix, const Operator *op);

} // namespace dbpatch
