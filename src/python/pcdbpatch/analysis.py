"""What compresses, and at what price. All are collective, set the PC up first, and leave its database as it is."""
from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import numpy.typing as npt

from ._library import Array, as_indices, call, call_for_indices, call_for_values, petsc

if TYPE_CHECKING:
    from petsc4py.PETSc import PC


class Errors(NamedTuple):
    """With e_k = ||I - A_k B^-1||_2: beta * entries + sum e_k^2, and the largest and the mean e_k."""
    objective: float
    largest: float
    mean: float


class Spectrum(NamedTuple):
    """The extreme moduli of the eigenvalues of the preconditioned operator, and their ratio."""
    smallest: float
    largest: float
    condition: float


def patch_errors(pc: PC, beta: float = 0.0) -> Errors:
    """How far the patches are from their entries."""
    return Errors(*call_for_values("PCDBPatchComputeObjective", pc, np.float64(beta), dtype=np.float64, count=3))


def compressibility_curve(pc: PC, tolerances: npt.ArrayLike) -> Array:
    """The size of the greedy database at each tolerance."""
    given = np.array(tolerances, np.float64).ravel()
    entries = np.zeros(len(given), petsc().IntType)
    call("PCDBPatchComputeCompressibilityCurve", pc, petsc().IntType(len(given)), given, entries)
    return entries


def clustering_curve(pc: PC, sizes: npt.ArrayLike) -> tuple[Array, Array]:
    """For each database size, the entries that clustering keeps and the mean of e_k^2."""
    given = as_indices(sizes, "sizes").ravel()
    entries, variances = np.zeros_like(given), np.zeros(len(given))
    call("PCDBPatchComputeClusteringCurve", pc, petsc().IntType(len(given)), given, entries, variances)
    return entries, variances


def histogram(pc: PC) -> Array:
    """The number of patches of each entry, whole on every rank."""
    return call_for_indices("PCDBPatchComputeHistogram", pc, 1)[0]


def spectrum(pc: PC, compressed: bool = True) -> Spectrum:
    """With the database, or with every patch's own inverse. The library must have been built with SLEPc."""
    return Spectrum(*call_for_values("PCDBPatchComputeSpectrum", pc, ctypes.c_int(bool(compressed)),
                                     dtype=np.float64, count=3))
