#include "base/log.hpp"
#include "base/same_petsc.hpp"
#include "operator/mat_type.hpp"

#include <pcdbpatch.h>

namespace
{

bool registered = false;

} // namespace

PetscErrorCode PCDBPatchInitializePackage()
{
  using namespace dbpatch;
  if (registered) return PETSC_SUCCESS;
  return guarded([] {
    require_same_petsc();
    register_events();
    check(PCRegister(PCDBPATCH, PCCreate_DBPatch));
    check(PCRegister("pcdbpatch", PCCreate_DBPatch));
    check(PCRegister(PCDBCOARSE, PCCreate_DBCoarse));
    check(PCRegister(PCDBCOMBO, PCCreate_DBCombo));
    check(MatRegister(MATDBCELL, MatCreate_DBCell));
    register_dbcell_factors();
    check(PetscRegisterFinalize([]() -> PetscErrorCode {
      registered = false;
      return PETSC_SUCCESS;
    }));
    registered = true;
  });
}

PetscErrorCode MatCreate_DBCell(Mat A)
{
  return dbpatch::guarded([&] {
    dbpatch::check(PCDBPatchInitializePackage());
    dbpatch::make_dbcell(A);
  });
}

PetscErrorCode PetscDLLibraryRegister_pcdbpatch() { return PCDBPatchInitializePackage(); }
