"""What a user can give the preconditioner. All are collective, and come after the type of the PC is set."""
from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, Callable, Optional, Sequence

import numpy as np
import numpy.typing as npt

from ._library import Array, as_indices, call, handle, petsc, set_callback

if TYPE_CHECKING:
    from petsc4py.PETSc import PC, Mat

USERS_INTERPOLATION = "pcdbpatch.users_interpolation"  # An attribute of the PC, for set_function_space().


def _require_type(pc: PC) -> None:
    """The C functions do nothing on a PC of another type, which for one with no type yet is surely a mistake."""
    handle(pc, "PC")
    if pc.getType() is None:
        raise ValueError("The PC has no type yet. Call pc.setType('dbcombo') or ksp.setFromOptions() first")


def _flatten(patches: Any, offsets: Optional[npt.ArrayLike]) -> tuple[Array, Array]:
    if offsets is not None:
        starts, dofs = as_indices(offsets, "offsets"), as_indices(patches, "patches")
        if starts.ndim != 1 or dofs.ndim != 1 or len(starts) == 0 or starts[-1] != len(dofs):
            raise ValueError(f"The offsets must be one list that ends at the number of indices, which is {dofs.size}")
        return starts, dofs
    if isinstance(patches, np.ndarray) and patches.ndim == 2:
        return as_indices(patches.shape[1] * np.arange(len(patches) + 1), "offsets"), as_indices(patches, "patches")
    if any(np.ndim(patch) != 1 for patch in patches):
        raise ValueError("Each patch must be a list of indices. With one flat list, give the offsets too")
    lists = [as_indices(patch, "patches") for patch in patches]
    return as_indices(np.cumsum([0, *map(len, lists)]), "offsets"), np.concatenate([as_indices([], "patches"), *lists])


def set_patches(pc: PC, patches: npt.ArrayLike | Sequence[npt.ArrayLike],
                offsets: Optional[npt.ArrayLike] = None) -> None:
    """Gives this rank's patches in global indices: a row or a list for each, or one flat list with its offsets."""
    _require_type(pc)
    try:
        starts, dofs = _flatten(patches, offsets)
    except (TypeError, ValueError):
        # The other ranks are in the collective call, so fail it for them too.
        try:
            call("PCDBPatchSetPatches", pc, petsc().IntType(1), None, None)
        except petsc().Error:
            pass
        raise
    call("PCDBPatchSetPatches", pc, petsc().IntType(len(starts) - 1), starts, dofs)


def set_compute_matrix(pc: PC, compute: Optional[Callable[[int, Array], Any]]) -> None:
    """Takes patch matrices from compute(patch, dofs), which returns A[dofs][:, dofs], instead of from the Mat.

    patch is the position in this rank's set_patches(), or -1 for an unknown in no patch. The function is called
    several times for a patch and must not communicate. None removes it.

    Its exception reaches the caller. From release 3.22.1 on, the methods of petsc4py, such as KSP.solve(), raise a
    PETSc.Error with that exception as its __cause__.
    """
    _require_type(pc)
    integer, scalar = petsc().IntType, petsc().ScalarType

    def fill(function: Callable[[int, Array], Any], patch: int, dofs: memoryview, values: memoryview) -> None:
        indices = np.frombuffer(dofs, integer).copy()
        matrix = np.asarray(function(patch, indices))
        if matrix.shape != (len(indices),) * 2:
            raise ValueError(f"The callback returned shape {matrix.shape} for patch {patch}, which has "
                             f"{len(indices)} unknowns. Return a square matrix of that size")
        np.copyto(np.frombuffer(values, scalar), matrix.ravel())

    set_callback("PCDBPatchSetComputeMatrix", pc, "pcdbpatch_call_python",
                 None if compute is None else functools.partial(fill, compute))


def set_interpolation(pc: PC, interpolation: Optional[Mat]) -> None:
    """Gives the interpolation P, from the coarse space to the unknowns. None removes it."""
    _require_type(pc)
    call("PCDBCoarseSetInterpolation", pc, None if interpolation is None else handle(interpolation, "Mat"))
    pc.setAttr(USERS_INTERPOLATION, True)


def set_coarse_operator(pc: PC, operator: Optional[Mat]) -> None:
    """Gives the coarse operator, instead of P^T A P. None removes it."""
    _require_type(pc)
    call("PCDBCoarseSetOperator", pc, None if operator is None else handle(operator, "Mat"))
