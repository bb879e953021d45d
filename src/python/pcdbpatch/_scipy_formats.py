"""The binary formats that SciPy and NumPy read for us: .npz, .npy and MATLAB's .mat. All keep explicit zeros."""
from __future__ import annotations

import contextlib
import inspect
import io
import struct
from typing import Any, Iterator

import numpy as np
import scipy.io
import scipy.sparse

from ._stored import MatrixFileError, Stored, as_floats, from_triplets

# SciPy refuses this option before 1.15, and warns without it from 1.18 on.
AS_SPARSE_ARRAYS = {"spmatrix": False} if "spmatrix" in inspect.signature(scipy.io.loadmat).parameters else {}


@contextlib.contextmanager
def explained(fault: str, remedy: str) -> Iterator[None]:
    """Turns a failure of SciPy's readers, which raise errors of a dozen types, into a MatrixFileError."""
    try:
        yield
    except (MatrixFileError, MemoryError):
        raise
    except Exception as error:
        raise MatrixFileError(f"{fault} ({error}). {remedy}") from error


def _numeric(data: Any) -> Any:
    """A sparse matrix or an array in the form that Stored takes, and None for anything else."""
    if scipy.sparse.issparse(data):
        if hasattr(data, "check_format"):
            data.check_format(full_check=True)  # The conversion trusts the offsets.
        data = data.tocoo()
        return from_triplets(data.shape, data.row, data.col, data.data)
    if isinstance(data, np.ndarray) and data.dtype.kind in "iufc" and data.ndim in (1, 2) and data.size:
        return as_floats(data).reshape(len(data), -1)
    return None


def read_npz(data: bytes) -> list[Stored]:
    with explained("it is no sparse matrix in .npz form", "Save it with scipy.sparse.save_npz()"):
        return [Stored(_numeric(scipy.sparse.load_npz(io.BytesIO(data))), "SciPy .npz")]


def read_npy(data: bytes) -> list[Stored] | None:
    """The array. None if the format is another. A pickled object is refused, as loading it could run code."""
    if not data.startswith(b"\x93NUMPY"):
        return None
    with explained("the NumPy .npy file holds no plain array", "Save the matrix with scipy.sparse.save_npz()"):
        array = _numeric(np.load(io.BytesIO(data), allow_pickle=False))
    return [] if array is None else [Stored(array, "NumPy .npy")]


def _is_matlab(data: bytes) -> bool:
    if data[124:128] in (b"\0\1IM", b"\1\0MI"):
        return True
    # Version 4 has no signature. It starts with a type, two sizes, a flag for complex values, and a name's length.
    heads = [struct.unpack_from(order + "5I", data) for order in "<>" if len(data) > 20]
    return any(kind < 1053 and kind % 10 < 3 and is_complex < 2 and 1 < length <= 64
               and data[20:19 + length].decode("latin-1").isidentifier() and data[19 + length:20 + length] == b"\0"
               for kind, _, _, is_complex, length in heads)


def _variables(values: dict[str, Any], prefix: str) -> Iterator[Stored]:
    """The numeric variables, and the numeric fields of structures."""
    for name, value in values.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            yield from _variables({field: value.flat[0][field] for field in value.dtype.names}, f"{prefix}{name}.")
        elif 0 not in getattr(value, "shape", ()) and (data := _numeric(value)) is not None:
            yield Stored(data, "MATLAB .mat", prefix + name)


def read_matlab(data: bytes) -> list[Stored] | None:
    """The variables of a .mat file up to version 7. None if the format is another."""
    if not _is_matlab(data):
        return None
    with explained("the MATLAB .mat file is cut short or damaged", "Save it again with save('A.mat', 'A', '-v7')"):
        values = scipy.io.loadmat(io.BytesIO(data), **AS_SPARSE_ARRAYS)
        found = {stored.name: stored for stored in _variables(values, "")}
        # MATLAB drops explicit zeros, so the SuiteSparse collection keeps their places in a second matrix.
        if "Problem.A" in found and "Problem.Zeros" in found:
            matrix, zeros = found["Problem.A"].data, found.pop("Problem.Zeros").data
            found["Problem.A"].data = from_triplets(matrix.shape, np.r_[matrix.row, zeros.row],
                                                    np.r_[matrix.col, zeros.col], np.r_[matrix.data, 0 * zeros.data])
    return list(found.values())
