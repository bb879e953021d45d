#include "base/log.hpp"
#include "operator/mat_type.hpp"

#include <pcdbpatch.h>

#include <array>
#include <cstdint>

namespace
{

bool registered = false;

/// Structures differ between releases and configurations, so going on with another PETSc would crash.
void require_same_petsc()
{
  using namespace dbpatch;
  const auto describe = [](const std::string &release, std::size_t integer, bool complex) {
    return concat("PETSc ", release, " with ", 8 * integer, "-bit indices and ", complex ? "complex" : "real",
                  " scalars");
  };

  std::size_t integer = 0;
  PetscDataType scalar = PETSC_DATATYPE_UNKNOWN;
  PetscBool found = PETSC_FALSE;

  check(PetscDataTypeGetSize(PETSC_INT, &integer));
  check(PetscDataTypeFromString("scalar", &scalar, &found));
  std::array<std::int64_t, 2> release{}; // Wide enough for either kind of PetscInt.
  check(PetscGetVersionNumber(reinterpret_cast<PetscInt *>(&release[0]), reinterpret_cast<PetscInt *>(&release[1]),
                              nullptr, nullptr));
  const std::string running = describe(concat(release[0], '.', release[1]), integer, scalar == PETSC_COMPLEX);
  const std::string built =
      describe(concat(PETSC_VERSION_MAJOR, '.', PETSC_VERSION_MINOR), sizeof(PetscInt), PETSC_SCALAR == PETSC_COMPLEX);
  if (running != built)
    fail(PETSC_ERR_LIB, "pcdbpatch was built for ", built, ", but the program runs ", running,
         ". Build pcdbpatch again with the program's PETSC_DIR and PETSC_ARCH");
}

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
    register_dbcell();
    check(PetscRegisterFinalize([]() -> PetscErrorCode {
      registered = false;
      return PETSC_SUCCESS;
    }));
    registered = true;
  });
}

PetscErrorCode PetscDLLibraryRegister_pcdbpatch() { return PCDBPatchInitializePackage(); }
