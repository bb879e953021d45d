"""Reads a square sparse matrix from a file, with its explicit zeros. The content, not the name, tells the format.

The reader of each format lists all that a file holds. This module chooses the matrix and the right-hand side from
that list. docs/command.md describes the formats.
"""
from __future__ import annotations

import re
import warnings
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ._archives import decompress, members
from ._library import Array
from ._other_formats import refuse_known_binary
from ._petsc_binary import PETSC_BINARY, PETSC_MATRIX, block_size_in, read_petsc_binary
from ._scipy_formats import read_matlab, read_npy, read_npz
from ._stored import FORMATS, MatrixFileError, Stored, UnknownFormat
from ._text_formats import Declared, read_text, sparse_from_table
from ._triangles import completed

__all__ = ["FORMATS", "PETSC_MATRIX", "MatrixFileError", "System", "read_matrix", "read_system"]


class System(NamedTuple):
    """A SciPy CSR matrix, and what its file gives with it. The notes are sentences on what had to be decided."""
    matrix: Any
    rhs: Array | None
    block_size: int
    source: str
    rhs_source: str
    notes: list[str]


def _bytes_of(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise MatrixFileError(f"{error.strerror}. Check the path") from error


def _short_name(name: str) -> str:
    """A variable without its structure, or a file without its folder and endings."""
    last = name.rpartition(":")[2]
    if last.startswith("/"):
        return re.sub(r"(\.[a-zA-Z]\w*)+$", "", PurePosixPath(last).name)
    return last.rpartition(".")[2]


def _is_rhs_name(name: str) -> bool:
    return bool(re.fullmatch(r"(.*_)?(b|rhs1?)|f", _short_name(name), re.IGNORECASE))


def _contents(data: bytes, is_vector: bool) -> list[Stored]:
    """All the matrices and vectors in a file. The name of one in an archive is /member or /member:variable."""
    data = decompress(data)
    if not data.strip():
        raise UnknownFormat(f"it is empty. The formats are {FORMATS}")
    refuse_known_binary(data)
    files = members(data)
    if files is None:
        for read in read_petsc_binary, read_matlab, read_npy:
            if (found := read(data)) is not None:
                return found
        return read_text(data, is_vector)
    if "format.npy" in files or "indptr.npy" in files:
        matrix = read_npz(data)
        return matrix + _archived({name: files[name] for name in files if _is_rhs_name("/" + name)}, True)
    return _archived(files, is_vector)


def _archived(files: dict[str, bytes], is_vector: bool) -> list[Stored]:
    """A member that cannot be read stays in the list as its error, which is raised only if that member is needed."""
    found = []
    for member, content in files.items():
        try:
            inside = _contents(content, is_vector or _is_rhs_name("/" + member))
        except MatrixFileError as error:
            inside = [Stored(type(error)(f"its member {member} cannot be read: {error}"), "")]
        for stored in inside:
            stored.name = "/" + member + (":" + stored.name if stored.name else "")
        found += inside
    return found


def _label(stored: Stored) -> str:
    return stored.name.lstrip("/")


def _source(stored: Stored) -> str:
    return f"{_label(stored)} ({stored.format})" if stored.name else stored.format


def _listing(contents: list[Stored]) -> str:
    words = [f"{_label(stored) or 'an array'} ({stored.data.shape[0]} x {stored.data.shape[1]})"
             if stored.format else f"{_label(stored)} (unreadable)" for stored in contents]
    return ", ".join(words[:8]) + (" and more" if len(words) > 8 else "") or "no numbers"


def _named(contents: list[Stored], name: str) -> list[Stored]:
    return [stored for stored in contents if name == _label(stored)] or [
        stored for stored in contents if name in (_short_name(stored.name), PurePosixPath(stored.name).name)]


def _readable(stored: Stored) -> Stored:
    if isinstance(stored.data, MatrixFileError):
        raise stored.data
    return stored


def _candidates(contents: list[Stored]) -> list[Stored]:
    """What may be the matrix: the sparse square ones, or else dense square ones, or else tables of (i, j, value)."""
    def is_square(stored: Stored) -> bool:
        return bool(stored.data.shape[0] == stored.data.shape[1])

    arrays = [stored for stored in contents if isinstance(stored.data, np.ndarray) and len(stored.data) > 1]
    damaged = [stored for stored in contents if type(stored.data) is MatrixFileError and not _is_rhs_name(stored.name)]
    sparse = [stored for stored in contents if scipy.sparse.issparse(stored.data)]
    return ([stored for stored in sparse if is_square(stored)] + damaged
            or [stored for stored in arrays if is_square(stored)]
            or [stored for stored in arrays if stored.data.shape[1] == 3 and not np.iscomplexobj(stored.data)]
            or [stored for stored in sparse if len(contents) == 1])


def _choose_matrix(contents: list[Stored], name: str | None) -> Stored:
    if name is not None:
        if not (named := _named(contents, name)):
            raise MatrixFileError(f"it holds nothing named {name!r}, but {_listing(contents)}. Check --name")
        contents = named
    candidates = _candidates(contents)
    if not candidates:
        if contents and not any(stored.format for stored in contents):
            raise MatrixFileError(". Also, ".join(str(stored.data) for stored in contents[:3]))
        formats = " and ".join(dict.fromkeys(stored.format for stored in contents if stored.format))
        raise MatrixFileError(f"it holds no square matrix, but {_listing(contents)}{formats and ' in '}{formats}. "
                              "Save a sparse one, as with MatView(), scipy.sparse.save_npz(), or sparse() and save")
    if len(candidates) == 1:
        return _readable(candidates[0])
    # The SuiteSparse collection names the matrix Problem.A or folder/folder.mtx, and a PETSc program writes it first.
    usual = [stored for stored in candidates
             if _short_name(stored.name) in ("A", PurePosixPath(stored.name).parent.name) and ".aux." not in stored.name
             or stored is candidates[0] and stored.format == PETSC_BINARY and "/" not in stored.name]
    if len(usual) != 1:
        raise MatrixFileError(f"it holds several matrices: {_listing(candidates)}. Choose one with --name")
    usual[0].notes.append(f"The file holds several matrices: {_listing(candidates)}. Choose another with --name.")
    return _readable(usual[0])


def _make_sparse(stored: Stored) -> None:
    if not isinstance(stored.data, np.ndarray):
        return
    if stored.data.shape[0] == stored.data.shape[1]:
        stored.data = scipy.sparse.coo_matrix(stored.data)
        stored.notes.append("The matrix is stored as a dense one, so its zeros are dropped.")
    else:
        sparse = sparse_from_table(stored.data, Declared(stored.format))
        stored.data = sparse.data
        stored.notes += ["The three columns are read as i, j and value.", *sparse.notes]


def _whole_matrix(stored: Stored, triangle: str | None) -> tuple[Any, int]:
    """The CSR matrix, and the block size that it shows."""
    _make_sparse(stored)
    height, length = stored.data.shape
    if height != length:
        raise MatrixFileError(f"the matrix is {height} x {length}. Give a square one")
    if len(wrong := np.flatnonzero(~np.isfinite(stored.data.data))):
        raise MatrixFileError(f"it has the value {stored.data.data[wrong[0]]} in row {stored.data.row[wrong[0]] + 1}, "
                              f"column {stored.data.col[wrong[0]] + 1}, counted from 1. Check the assembly")
    singular = MatrixFileError(f"the matrix has {height} rows but {stored.data.nnz} values, so it is singular. "
                               "Check its size")
    if height > 2 * stored.data.nnz:  # This comes first, as a wrong size could take all the memory.
        raise singular
    whole, block_size = completed(stored, triangle)
    if height > whole.nnz:
        raise singular
    matrix = whole.tocsr()
    if matrix.count_nonzero() < np.count_nonzero(whole.data):
        stored.notes.append("Some places occur more than once in the file, and their values are summed.")
    return matrix, block_size


def _as_vector(stored: Stored, size: int) -> Array:
    data = _readable(stored).data
    data = data.T if data.shape == (1, size) else data
    if data.shape[0] != size or data.shape[1] in (0, size) and size > 1:
        raise MatrixFileError(f"it is {data.shape[0]} x {data.shape[1]}, and the matrix has {size} rows. Give a "
                              "vector of that length")
    if data.shape[1] > 1:
        stored.notes.append(f"The right-hand side is the first of {data.shape[1]} columns.")
    vector: Array = data.tocsr()[:, 0].toarray()[:, 0] if scipy.sparse.issparse(data) else data[:, 0]
    if not np.all(np.isfinite(vector)):
        raise MatrixFileError("it has values that are not finite. Check the assembly")
    return vector


def _own_rhs(contents: list[Stored], matrix: Stored) -> Stored | None:
    """The vector that has the name of a right-hand side. In a PETSc file, which has no names, the order decides."""
    size, place = matrix.data.shape[0], [stored is matrix for stored in contents].index(True)
    others = contents[place + 1:] + contents[:place]
    named = [stored for stored in others if _is_rhs_name(stored.name) and not isinstance(stored.data, UnknownFormat)]
    paired = [stored for stored in named if _short_name(stored.name) == _short_name(matrix.name) + "_b"]
    fitting = [stored for stored in named if not stored.format or stored.data.shape == (1, size)
               or stored.data.shape[0] == size > stored.data.shape[1]]
    unnamed = [stored for stored in others if stored.format == PETSC_BINARY and stored.data.shape == (size, 1)]
    return next(iter(paired + fitting + unnamed), None)


def _given_rhs(contents: list[Stored], rhs: str | Path, size: int) -> Stored:
    """The vector of that name in the matrix's file, or else the one in the file of that name."""
    if named := _named(contents, str(rhs)):
        return named[0]
    found = _contents(_bytes_of(rhs), True)
    vectors = [stored for stored in found if stored.format and stored.data.shape in ((size, 1), (1, size))]
    if not found or len(found) > 1 and not vectors:
        raise MatrixFileError(f"it holds no vector of length {size}, but {_listing(found)}. Give one")
    chosen = ([stored for stored in vectors if _is_rhs_name(stored.name)] or vectors or found)[0]
    chosen.name = f"/{rhs}" + (":" + _label(chosen) if chosen.name else "")
    return chosen


def _block_size_beside(path: str | Path, stored: Stored) -> int:
    """The block size from the .info file of a PETSc binary file, which keeps its name if that one is compressed."""
    info = Path(re.sub(r"\.(gz|bz2|xz)$", "", str(path)) + ".info")
    if stored.format != PETSC_BINARY or "/" in stored.name or not info.is_file():
        return 1
    size = block_size_in(_bytes_of(info), stored.name)
    return size if size and stored.data.shape[0] % size == 0 else 1


def read_system(path: str | Path, *, name: str | None = None, triangle: str | None = None,
                rhs: str | Path | bool = True) -> System:
    """The linear system in a file. Raises MatrixFileError.

    name chooses among several matrices. triangle says what a file with one triangle means: "symmetric", "hermitian"
    or "triangular". rhs is a vector's name in the same file, or another file, or whether to look for a right-hand side.
    """
    if triangle not in (None, "symmetric", "hermitian", "triangular"):
        raise ValueError(f"triangle is {triangle!r}. Give 'symmetric', 'hermitian', 'triangular' or None")
    contents = _contents(_bytes_of(path), False)
    stored = _choose_matrix(contents, name)
    matrix, block_size = _whole_matrix(stored, triangle)
    system = System(matrix, None, max(block_size, _block_size_beside(path, stored)), _source(stored), "", stored.notes)
    if rhs is False:
        return system
    try:
        vector = _own_rhs(contents, stored) if rhs is True else _given_rhs(contents, str(rhs), matrix.shape[0])
        if vector is None:
            return system
        values = _as_vector(vector, matrix.shape[0])
    except MatrixFileError as error:
        raise MatrixFileError(f"the right-hand side{'' if rhs is True else f' {rhs}'} is of no use: {error}, or give "
                              "--rhs random") from error
    if not np.any(values):
        return system._replace(notes=[*system.notes, f"The right-hand side {_label(vector)} is zero, and is not used."])
    notes = list(dict.fromkeys(system.notes + vector.notes))
    return system._replace(rhs=values, rhs_source=_source(vector), notes=notes)


def read_matrix(path: str | Path, *, name: str | None = None, triangle: str | None = None) -> Any:
    """The matrix in a file, as a SciPy CSR matrix. Raises MatrixFileError, and warns if it may have misread."""
    system = read_system(path, name=name, triangle=triangle, rhs=False)
    for note in system.notes:
        if "may be cut short" in note or "misread" in note:
            warnings.warn(note, stacklevel=2)
    return system.matrix
