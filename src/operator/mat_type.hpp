// The table through which PETSc calls a dbcell matrix. mat_type.cpp is the only file that sees inside a Mat.
#pragma once

#include <petscmat.h>

namespace dbpatch
{

/// Makes a matrix without a type a dbcell.
void make_dbcell(Mat matrix);

/// Makes the factorizations of a dbcell fail with the remedy. Call it once after each PetscInitialize().
void register_dbcell_factors();

} // namespace dbpatch
