#pragma once

#include "base/error.hpp"

#include <pcdbpatch.h>

namespace models
{

using dbpatch::check;
using dbpatch::concat;

/// A whole main(): starts PETSc, registers the plugin, runs the program, and ends PETSc once its objects are gone.
/// The program reports a failure by throwing, as check() does.
inline int run(int argc, char **argv, const char *help, void (*program)())
{
  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCallAbort(PETSC_COMM_WORLD, dbpatch::guarded(program));
  PetscCall(PetscFinalize());
  return 0;
}

} // namespace models
