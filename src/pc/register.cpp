#include "base/log.hpp"

#include <pcdbpatch.h>

namespace
{
bool registered = false;
}

PetscErrorCode PCDBPatchInitializePackage()
{
  using namespace dbpatch;
  if (registered) return PETSC_SUCCESS;
  return guarded([] {
    register_events();
    check(PCRegister(PCDBPATCH, PCCreate_DBPatch));
    check(PCRegister("pcdbpatch", PCCreate_DBPatch));
    check(PCRegister(PCDBCOARSE, PCCreate_DBCoarse));
    check(PCRegister(PCDBCOMBO, PCCreate_DBCombo));
    check(PetscRegisterFinalize([]() -> PetscErrorCode {
      registered = false;
      return PETSC_SUCCESS;
    }));
    registered = true;
  });
}

PetscErrorCode PetscDLLibraryRegister_pcdbpatch() { return PCDBPatchInitializePackage(); }
