"""Reads a square sparse matrix from a file, with its explicit zeros. The content, not the name, tells the format."""
from __future__ import annotations

import codecs
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from ._library import Array

PETSC_MATRIX = 1211216
FORMATS = "PETSc binary, Matrix Market and SciPy .npz files, also gzipped"


class MatrixFileError(Exception):
    """The message names the cause and the remedy."""


def _from_triplets(shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> Any:
    if shape[0] != shape[1] or shape[0] < 1:
        raise MatrixFileError(f"the matrix is {shape[0]} x {shape[1]}. Give a square one")
    if shape[0] > len(values):
        raise MatrixFileError(f"the matrix has {shape[0]} rows but {len(values)} entries, so it is singular. "
                              "Check its size")
    return scipy.sparse.coo_matrix((values, (rows, columns)), shape).tocsr()


def _read_petsc(data: bytes, integer: str) -> Any:
    width = np.dtype(integer).itemsize
    damaged = MatrixFileError("the PETSc binary file is cut short or damaged. Write it again with MatView()")
    if len(data) < 4 * width:
        raise damaged
    _, height, length, count = map(int, np.frombuffer(data, integer, 4))
    if count == -1:
        raise MatrixFileError("the PETSc matrix is dense, so it shows no cells. Save an AIJ matrix")
    start = width * (4 + height + count)
    if min(height, length, count) < 0 or len(data) < start + 8 * count:
        raise damaged
    lengths, columns = np.split(np.frombuffer(data, integer, height + count, 4 * width).astype(np.int64), [height])
    if lengths.sum() != count or np.any(lengths < 0) or np.any(columns < 0) or np.any(columns >= length):
        raise damaged

    # The file does not say whether it is complex. Real values are followed by nothing, or by another object.
    after = data[start + 8 * count:][:width]
    is_real = not after or abs(int.from_bytes(after, "big") - PETSC_MATRIX) < 16
    if not is_real and len(data) < start + 16 * count:
        raise damaged
    values = np.frombuffer(data, ">f8" if is_real else ">c16", count, start)
    return _from_triplets((height, length), np.repeat(np.arange(height), lengths), columns,
                          values.astype(float if is_real else complex))


def _read_npz(data: bytes) -> Any:
    try:
        matrix = scipy.sparse.load_npz(io.BytesIO(data)).tocoo()
    except (ValueError, KeyError, OSError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise MatrixFileError(f"it is no sparse matrix in .npz form ({error}). Save it with scipy.sparse.save_npz()")
    return _from_triplets(matrix.shape, matrix.row, matrix.col, matrix.data + 0.0)


def _decode(data: bytes) -> str:
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return re.sub("\r\n?", "\n", data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace"))


def _numbers(text: str, first_line: int, width: int) -> Array:
    """The lines of the entries, which start at first_line of the file."""
    text = re.sub(r"(?<=[0-9.])[dD](?=[-+]?[0-9])", "e", text) if "d" in text or "D" in text else text  # Fortran's.
    if not re.search(r"^\s*[^%\s]", text, re.MULTILINE):
        return np.empty((0, width))
    try:
        table = np.loadtxt(io.StringIO(text), comments="%", ndmin=2)
        if table.shape[1] == width:
            return table
    except ValueError:
        pass
    for number, line in enumerate(text.split("\n"), first_line):
        words = line.partition("%")[0].split()
        if words and (len(words) != width or not all(re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?",
                                                                  word, re.IGNORECASE) for word in words)):
            raise MatrixFileError(f"line {number} reads {line[:60]!r}. Give {width} numbers, apart by spaces and with "
                                  "decimal points")
    raise MatrixFileError(f"its entries are not lines of {width} numbers. Write it again")


def _read_matrix_market(text: str) -> Any:
    head = re.match(r"\s*%%?MatrixMarket([^\n]*)\n(?:[^\S\n]*(?:%[^\n]*)?\n)*([^\n]*)\n?", text, re.IGNORECASE)
    if not head:
        raise MatrixFileError(f"it starts with {text[:30]!r}, which is no known format. The formats are {FORMATS}")
    words = head[1].lower().split()
    mirrors = {"general": None, "symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}
    if len(words) != 4 or words[:2] != ["matrix", "coordinate"] or words[3] not in mirrors \
            or words[2] not in ("real", "double", "integer", "complex"):
        raise MatrixFileError(f"its first line declares {head[1].strip()!r}. Give a sparse matrix with values, as in "
                              "'%%MatrixMarket matrix coordinate real general'")
    if not re.fullmatch(r"\s*[0-9]+\s+[0-9]+\s+[0-9]+\s*", head[2]):
        raise MatrixFileError(f"its line of sizes reads {head[2][:60]!r}. Give the rows, the columns and the entries")
    height, length, count = map(int, head[2].split())
    table = _numbers(text[head.end():], head[0].count("\n") + 1, 4 if words[2] == "complex" else 3)
    if len(table) != count:
        raise MatrixFileError(f"it declares {count} entries and has {len(table)}. Check that the file is whole")
    places = table[:, :2]
    if len(wrong := np.flatnonzero(~np.all((places >= 1) & (places <= (height, length)) & (places % 1 == 0), axis=1))):
        raise MatrixFileError(f"entry {wrong[0] + 1} is at row {places[wrong[0], 0]:g}, column {places[wrong[0], 1]:g} "
                              f"of a {height} x {length} matrix. Count rows and columns from 1")

    rows, columns = places.astype(np.int64).T - 1
    values = table[:, 2] + 1j * table[:, 3] if words[2] == "complex" else table[:, 2]
    if (mirror := mirrors[words[3]]) is not None:
        if np.any(rows < columns) and np.any(rows > columns):
            raise MatrixFileError(f"it is declared {words[3]} but has entries on both sides of the diagonal. Declare "
                                  "it general, or keep one triangle")
        off = rows != columns
        rows, columns, values = np.r_[rows, columns[off]], np.r_[columns, rows[off]], np.r_[values, mirror(values[off])]
    return _from_triplets((height, length), rows, columns, values)


def read_matrix(path: str | Path) -> Any:
    """The matrix in a file, as a SciPy CSR matrix. Raises MatrixFileError."""
    try:
        data = Path(path).read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise MatrixFileError(f"the gzip file is damaged ({error}). Compress it again")
    except OSError as error:
        raise MatrixFileError(f"{error.strerror}. Check the path")
    if not data.strip():
        raise MatrixFileError(f"it is empty. The formats are {FORMATS}")
    for width in 4, 8:
        if data.startswith(PETSC_MATRIX.to_bytes(width, "big")):
            return _read_petsc(data, f">i{width}")
    return _read_npz(data) if data.startswith(b"PK") else _read_matrix_market(_decode(data))
