// The check, when the library is loaded, that it was built for the PETSc and the BLAS that the program runs.
#pragma once

namespace dbpatch
{

/// Fails unless the release, the indices, the scalars and their precision, and the integers of the BLAS are those that
/// the library was compiled for. Structures and arguments differ with each, so going on would crash or give nonsense.
void require_same_petsc();

} // namespace dbpatch
