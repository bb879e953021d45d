"""What a setup built. All are collective, and set the PC up first."""
from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ._library import Array, call_for_indices, call_for_values, petsc

if TYPE_CHECKING:
    from petsc4py.PETSc import PC


class Counts(NamedTuple):
    """Over all ranks. A shared entry counts once."""
    patches: int
    entries: int


class Memory(NamedTuple):
    """Bytes over all ranks: all that the smoother holds, and what one inverse for each patch would take."""
    held: float
    uncompressed: float


def get_counts(pc: PC) -> Counts:
    """The numbers of patches and of entries."""
    return Counts(*call_for_values("PCDBPatchGetCounts", pc, dtype=petsc().IntType, count=2))


def get_memory(pc: PC) -> Memory:
    """The memory of the smoother. That of a coarse solver is not counted."""
    return Memory(*(call_for_values(name, pc, dtype=np.float64, count=1)[0]
                    for name in ("PCDBPatchGetMemoryUsage", "PCDBPatchGetUncompressedMemory")))


def took_last_resort(pc: PC) -> bool:
    """Whether a dbcombo found no cells of degree 2 or more, and gave AMG the whole matrix. Its view says why."""
    pc.setUp()
    return bool(call_for_values("PCDBCoarseGetLastResort", pc, dtype=np.intc, count=2)[1])


def get_assignment(pc: PC) -> Array:
    """The entry of each of this rank's patches, numbered over all ranks."""
    return call_for_indices("PCDBPatchGetAssignment", pc, 1)[0]


def get_patches(pc: PC) -> list[Array]:
    """The global indices of each of this rank's patches, in the order of the assignment."""
    offsets, dofs = call_for_indices("PCDBPatchGetPatches", pc, 2)
    return [dofs[start:end] for start, end in zip(offsets, offsets[1:])]
