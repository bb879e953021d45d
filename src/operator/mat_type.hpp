// The table through which PETSc calls a dbcell matrix. mat_type.cpp is the only file that sees inside a Mat.
#pragma once

namespace dbpatch
{

/// Registers dbcell. Call it once after each PetscInitialize().
void register_dbcell();

} // namespace dbpatch
