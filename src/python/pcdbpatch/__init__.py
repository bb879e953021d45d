"""Patch smoothers for petsc4py that share a small database of inverses.

Importing the package registers the PC types dbpatch, dbcoarse and dbcombo. It does not start PETSc: if PETSc has not
started, the types are registered when it does. The method is that of Graham Harper and Ray Tuminaro, arXiv:2306.10025.
"""
from ._installed import get_include, get_library
from ._installed import version as _version
from ._library import register_when_started as _register_when_started
from .analysis import Errors, Spectrum, clustering_curve, compressibility_curve, histogram, patch_errors, spectrum
from .fenicsx import set_function_space
from .inputs import set_coarse_operator, set_compute_matrix, set_interpolation, set_patches
from .results import Counts, Memory, get_assignment, get_counts, get_memory, get_patches, took_last_resort

__all__ = [
    "Counts", "Errors", "Memory", "Spectrum", "clustering_curve", "compressibility_curve", "get_assignment",
    "get_counts", "get_include", "get_library", "get_memory", "get_patches", "histogram", "patch_errors",
    "set_coarse_operator", "set_compute_matrix", "set_function_space", "set_interpolation", "set_patches", "spectrum",
    "took_last_resort",
]
__version__ = _version()

_register_when_started()
