#include "base/stamp.hpp"

#include <petsc/private/petscimpl.h> // PETSc 3.18 has no public PetscObjectStateGet().

namespace dbpatch
{

Stamp::Stamp(PetscObject object) : id(id_of(object))
{
  if (object) check(PetscObjectStateGet(object, &state));
}

} // namespace dbpatch
