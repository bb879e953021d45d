"""Reads the objects that PETSc's binary viewer wrote, from a build with any width of indices, real or complex.

The file is a row of big-endian objects, each of which starts with the number of its class. The first of those numbers
shows the width of the indices. Nothing records the type of the values, so the reader tries real and then complex, and
takes the type with which an object ends where the next begins, or where the file ends. MatLoad() cannot do this
job, as it reads only the files of a build like its own.
"""
from __future__ import annotations

import re

import numpy as np
import scipy.sparse

from ._library import Array
from ._stored import MatrixFileError, Stored, UnknownFormat, as_floats, from_triplets

PETSC_BINARY = "PETSc binary"
PETSC_VECTOR, PETSC_MATRIX, PETSC_INDEX_SET = 1211214, 1211216, 1211218
CLASSES = range(1211211, 1211232)  # These include the bag, the DM and the solvers, whose lengths are not known here.
DENSE = -1  # In place of the number of values, if a dense matrix was written in its native format.


class _Misfit(Exception):
    """The file does not consist of whole objects with the assumed type of values."""


class _Cursor:
    def __init__(self, data: bytes, width: int, scalar: str) -> None:
        self.data, self.integer, self.scalar, self.offset = data, f">i{width}", scalar, 0

    def take(self, dtype: str, count: int) -> Array:
        start, self.offset = self.offset, self.offset + count * np.dtype(dtype).itemsize
        if count < 0 or self.offset > len(self.data):
            raise _Misfit
        return np.frombuffer(self.data, dtype, count, start)

    def number(self) -> int:
        return int(self.take(self.integer, 1)[0])

    def next_class(self) -> int | None:
        """None at the end of the file."""
        if self.offset == len(self.data):
            return None
        if (kind := self.number()) not in CLASSES:
            raise _Misfit
        return kind

    def indices(self, count: int) -> Array:
        return self.take(self.integer, count).astype(np.int64)

    def dense(self, height: int, length: int) -> Array:
        if min(height, length) < 0:
            raise _Misfit
        return as_floats(self.take(self.scalar, height * length)).reshape(height, length)


def _matrix(cursor: _Cursor) -> object:
    height, length, count = cursor.number(), cursor.number(), cursor.number()
    if count == DENSE:
        return cursor.dense(height, length)
    lengths, columns, values = cursor.indices(height), cursor.indices(count), cursor.take(cursor.scalar, count)
    if lengths.sum() != count or np.any(lengths < 0) or np.any(columns < 0) or np.any(columns >= length):
        raise _Misfit
    matrix = from_triplets((height, length), np.repeat(np.arange(height), lengths), columns, values)
    # In the default format, a dense matrix is written as a sparse one with every place filled.
    return matrix.toarray() if count == height * length > 2 * np.count_nonzero(values) else matrix


def _objects(cursor: _Cursor) -> tuple[list[Stored], bool]:
    """The matrices and vectors that end where they should, and whether that is all of them."""
    found: list[Stored] = []
    counts = {"Mat": 0, "Vec": 0}
    try:
        kind = cursor.next_class()
        while kind in (PETSC_MATRIX, PETSC_VECTOR, PETSC_INDEX_SET):
            if kind == PETSC_INDEX_SET:
                cursor.indices(cursor.number())
                kind = cursor.next_class()
                continue
            word, data = ("Mat", _matrix(cursor)) if kind == PETSC_MATRIX else ("Vec", cursor.dense(cursor.number(), 1))
            kind = cursor.next_class()
            counts[word] += 1
            found.append(Stored(data, PETSC_BINARY, f"{word}{counts[word]}"))
    except _Misfit:
        return found, False
    if kind is not None and not counts["Mat"]:
        raise UnknownFormat("the PETSc binary file has an object such as a DM, a bag or a solver before any matrix. "
                            "Write the matrix to a file of its own with MatView()")
    return found, True


def _may_be_single_complex(values: Array) -> bool:
    """Such a value is as long as a real double, whose second half, read in single precision, has any magnitude."""
    real, imaginary = abs(np.asarray(values, ">f8").reshape(-1).view(">f4").reshape(-1, 2).T)
    imaginary = imaginary[imaginary != 0]
    return bool(len(imaginary) and np.all((imaginary > 1e-4 * real.max()) & (1e-4 * imaginary < real.max())))


def read_petsc_binary(data: bytes) -> list[Stored] | None:
    """The matrices and vectors, which are named Mat1, Mat2, Vec1 and so on. None if the format is another."""
    width = next((width for width in (4, 8) if int.from_bytes(data[:width], "big") in CLASSES), None)
    if width is None:
        return None
    with np.errstate(all="ignore"):
        found, is_whole = _objects(_Cursor(data, width, ">f8"))
        for stored in found:
            if scipy.sparse.issparse(stored.data) and _may_be_single_complex(stored.data.data):
                stored.notes.append("The values look like complex ones in single precision. If they are, they are "
                                    "misread: write the file from a PETSc in double precision.")
        if not found:
            found, is_whole = _objects(_Cursor(data, width, ">c16"))
        # Half of a file in double precision looks like one in single precision, so that is not read.
        if not found and not is_whole and _objects(_Cursor(data, width, ">f4"))[1]:
            raise MatrixFileError("the PETSc binary file is in single precision, or is cut short. Write it again with "
                                  "MatView() from a PETSc in double precision")
    if not is_whole:
        if not any(stored.name.startswith("Mat") for stored in found):
            raise MatrixFileError("the PETSc binary file is cut short or damaged. Write it again with MatView()")
        for stored in found:
            stored.notes.append(f"The file is cut short or damaged after {found[-1].name}, and the rest is not used.")
    return found


def block_size_in(info: bytes, name: str) -> int:
    """The block size of the named matrix, from the .info file in which the viewer writes a line for each matrix."""
    sizes = re.findall(rb"^-matload_block_size +([0-9]+)", info, re.MULTILINE)
    place = int(name.rpartition("Mat")[2]) - 1
    return int(sizes[place]) if place < len(sizes) else 1
