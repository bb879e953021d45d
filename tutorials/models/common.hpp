// What all the C++ tutorials need beyond PETSc's own functions.
#pragma once

#include <pcdbpatch.h>

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

namespace models
{

/// Reads an integer option, which must lie between least and most. value holds the default.
inline PetscErrorCode get_option(const char *option, int least, int most, int *value)
{
  PetscInt given = *value;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, option, &given, nullptr));
  PetscCheck(least <= given && given <= most, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "%s is %" PetscInt_FMT ". Give a value from %d to %d", option, given, least, most);
  *value = static_cast<int>(given);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace models
