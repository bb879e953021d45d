// Every difference between the supported releases of PETSc.
#pragma once

#include <petscdm.h>
#include <petscksp.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "pcdbpatch needs PETSc 3.18 or later"
#endif

#if !defined(PETSC_USE_REAL_DOUBLE)
  #error "pcdbpatch needs a PETSc with double precision, real or complex"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 20, 0) // These releases have it, but in no header.
PETSC_EXTERN PetscErrorCode MatMPISELLGetSeqSELL(Mat, Mat *, Mat *, const PetscInt *[]);
#endif

namespace dbpatch
{

#if PETSC_VERSION_LT(3, 23, 0)
using OptionItems = PetscOptionItems *;
#else
using OptionItems = PetscOptionItems;
#endif

/// Brings up to date what a PC has recorded of the state of its matrix. The caller includes pcimpl.h.
inline PetscErrorCode record_state(Mat matrix, auto *record)
{
#if PETSC_VERSION_LT(3, 26, 0)
  return PetscObjectStateGet(reinterpret_cast<PetscObject>(matrix), record);
#else
  return MatGetState(matrix, record);
#endif
}

/// The viewer that an option asks for, or NULL. The caller destroys it.
inline PetscErrorCode create_option_viewer(PetscObject object, const char *name, PetscViewer *viewer,
                                           PetscViewerFormat *format)
{
  const char *prefix = nullptr;
  PetscOptions options = nullptr;
  PetscBool set = PETSC_FALSE;

  PetscFunctionBegin;
  *viewer = nullptr;
  PetscCall(PetscObjectGetOptionsPrefix(object, &prefix));
  PetscCall(PetscObjectGetOptions(object, &options));
#if PETSC_VERSION_LT(3, 22, 0)
  PetscCall(PetscOptionsGetViewer(PetscObjectComm(object), options, prefix, name, viewer, format, &set));
#else
  PetscCall(PetscOptionsCreateViewer(PetscObjectComm(object), options, prefix, name, viewer, format, &set));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Gives back a viewer from create_option_viewer().
inline PetscErrorCode destroy_option_viewer(PetscViewer *viewer)
{
#if PETSC_VERSION_GE(3, 21, 0) && PETSC_VERSION_LT(3, 22, 0)
  return PetscOptionsRestoreViewer(viewer);
#else
  return PetscViewerDestroy(viewer);
#endif
}

/// Makes a container delete its pointer, which came from new T, when it is destroyed.
template <class T>
PetscErrorCode delete_with_container(PetscContainer container)
{
#if PETSC_VERSION_LT(3, 23, 0)
  return PetscContainerSetUserDestroy(container, [](void *pointer) -> PetscErrorCode {
    delete static_cast<T *>(pointer);
#else
  return PetscContainerSetCtxDestroy(container, [](auto address) -> PetscErrorCode {
    delete static_cast<T *>(*static_cast<void **>(address));
#endif
    return PETSC_SUCCESS;
  });
}

/// The star forest by which the global section finds the owner of a point. Beyond the point SF, it joins the two sides
/// of each seam of an isoperiodic DMPlex. PETSc offers it under this name alone.
inline PetscErrorCode get_owner_sf(DM dm, PetscSF *sf)
{
  PetscErrorCode (*isoperiodic)(DM, PetscSF *) = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction(reinterpret_cast<PetscObject>(dm), "DMGetIsoperiodicPointSF_C", &isoperiodic));
  PetscCall(isoperiodic ? isoperiodic(dm, sf) : DMGetPointSF(dm, sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace dbpatch
