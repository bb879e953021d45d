#pragma once

#include "base/error.hpp"

#include <pcdbpatch.h>

namespace models
{

/// A whole main(): starts PETSc, registers the plugin, runs the program, and ends PETSc once its objects are gone.
inline int run(int argc, char **argv, const char *help, PetscErrorCode (*program)())
{
  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCall(dbpatch::guarded([&] { dbpatch::check(program()); }));
  PetscCall(PetscFinalize());
  return 0;
}

} // namespace models
