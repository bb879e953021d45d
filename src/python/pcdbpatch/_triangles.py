"""Completes a matrix of which a file holds one triangle.

Matrix Market and FreeFEM can declare that they do. PETSc writes an SBAIJ matrix under the header of any other, with
its upper triangle and the whole of its diagonal blocks, so that is known by its pattern. In any other file, one
triangle may as well be a triangular matrix, and the user has to say which.
"""
from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ._library import Array
from ._petsc_binary import PETSC_BINARY
from ._stored import MatrixFileError, Stored, from_triplets

MIRRORS: dict[str, Any] = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}


class Triangle(NamedTuple):
    side: str  # "upper" or "lower".
    block_size: int  # That of the diagonal blocks, which reach into the other side.
    kept: Array  # Whether each stored value is on this side or on the diagonal.


def _find_triangle(matrix: Any, counted: Array) -> Triangle | None:
    """The side that has all the counted values outside of the diagonal blocks, if there are such values."""
    for side, rows, columns in ("upper", matrix.row, matrix.col), ("lower", matrix.col, matrix.row):
        beyond = counted & (rows > columns)
        size = int(np.max(rows[beyond] - columns[beyond], initial=0)) + 1
        if matrix.shape[0] % size == 0 and np.array_equal(rows[beyond] // size, columns[beyond] // size) \
                and np.any((matrix.data != 0) & (rows // size < columns // size)):
            return Triangle(side, size, rows <= columns)
    return None


def _mirrored(matrix: Any, kept: Array, symmetry: str) -> Any:
    rows, columns, values = matrix.row[kept], matrix.col[kept], matrix.data[kept]
    off = rows != columns
    return from_triplets(matrix.shape, np.r_[rows, columns[off]], np.r_[columns, rows[off]],
                         np.r_[values, MIRRORS[symmetry](values[off])])


def _has_symmetric_blocks(matrix: Any, size: int) -> bool:
    """Whether the diagonal blocks are symmetric or Hermitian, and the number of values suits whole blocks."""
    if matrix.nnz % size**2:
        return False
    inside = matrix.row // size == matrix.col // size
    blocks = from_triplets(matrix.shape, matrix.row[inside], matrix.col[inside], matrix.data[inside]).tocsr()
    return any((abs(blocks - other) > 1e-10 * abs(blocks).max()).nnz == 0 for other in (blocks.T, blocks.conj().T))


def _symmetric_or_hermitian(matrix: Any, asked: str | None) -> str:
    if asked in MIRRORS:
        return str(asked)
    if np.any(matrix.data.imag) and not np.any(matrix.diagonal().imag):
        raise MatrixFileError("it holds one triangle of a complex matrix, and does not say how the other follows. "
                              "Give --symmetric or --hermitian")
    return "symmetric"


def completed(stored: Stored, asked: str | None) -> tuple[Any, int]:
    """The whole of a square COO matrix, and the block size that its triangle shows. Adds to the notes.

    asked is the user's word: "symmetric", "hermitian", "triangular" or None.
    """
    matrix, everything = stored.data, np.ones(stored.data.nnz, bool)
    if stored.symmetry != "general":
        symmetry = _symmetric_or_hermitian(matrix, asked) if stored.symmetry == "half" else stored.symmetry
        if np.any(matrix.row < matrix.col) and np.any(matrix.row > matrix.col):
            raise MatrixFileError(f"it is declared {symmetry} but has values on both sides of the diagonal. Declare "
                                  "it general, or keep one triangle")
        if asked not in (None, symmetry) and (asked == "triangular" or np.iscomplexobj(matrix.data)
                                              or symmetry == "skew-symmetric"):
            raise MatrixFileError(f"it is declared {symmetry}. Leave out --{asked}")
        return _mirrored(matrix, everything, symmetry), 1
    if asked == "triangular":
        return matrix, 1

    by_pattern = _find_triangle(matrix, everything)
    triangle = by_pattern or _find_triangle(matrix, matrix.data != 0)
    if triangle is None:
        if asked and np.any(matrix.data[matrix.row != matrix.col]):
            raise MatrixFileError(f"it has values on both sides of the diagonal. Leave out --{asked}")
        return matrix, 1
    is_sbaij = stored.format == PETSC_BINARY and by_pattern is not None and triangle.side == "upper" \
        and _has_symmetric_blocks(matrix, triangle.block_size)
    if not asked and not is_sbaij:
        blocks = f" of blocks of size {triangle.block_size}" if triangle.block_size > 1 else ""
        raise MatrixFileError(f"it holds only the {triangle.side} triangle{blocks} and is not declared symmetric, "
                              "which is ambiguous. Give --symmetric if it is half of a symmetric matrix, or "
                              "--triangular if it is the whole matrix")
    symmetry = _symmetric_or_hermitian(matrix, asked)
    stored.notes.append(f"The file holds the {triangle.side} triangle, which is read as a {symmetry} matrix."
                        + ("" if asked else " PETSc writes SBAIJ so. Give --triangular if that is the whole matrix."))
    return _mirrored(matrix, triangle.kept, symmetry), triangle.block_size if is_sbaij else 1
