"""What the readers of matrix files return, and the errors that they raise."""
from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from ._library import Array

FORMATS = ("PETSc binary, Matrix Market, MATLAB .mat, Octave text, SciPy .npz and lines of 'i j value', also "
           "compressed or in an archive")


class MatrixFileError(Exception):
    """The message names the cause and the remedy."""


class UnknownFormat(MatrixFileError):
    """The file is in no format that is read. An archive may hold such files beside its matrix."""


@dataclasses.dataclass
class Stored:
    """One matrix or vector as a file holds it.

    The data is a SciPy COO matrix, a NumPy array of two dimensions, or the error that a member of an archive gave.
    The symmetry is what the file declares: one of Matrix Market's four words, or "half" for one triangle of a matrix
    that is either symmetric or Hermitian. The notes tell the user what the reader had to decide.
    """
    data: Any
    format: str
    name: str = ""
    symmetry: str = "general"
    notes: list[str] = dataclasses.field(default_factory=list)


def as_floats(values: Any) -> Array:
    """The values in double precision and in this machine's byte order."""
    return np.asarray(values, complex if np.iscomplexobj(values) else float)


def from_triplets(shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> Any:
    """A COO matrix that keeps explicit zeros and repeated places."""
    if min(shape) < 1 or max(shape) >= 2**62:
        raise MatrixFileError(f"the matrix is {shape[0]} x {shape[1]}. Check its size")
    return scipy.sparse.coo_matrix((as_floats(values), (rows, columns)), shape)
