"""The text formats: Matrix Market, Octave's own, and lines of 'i j value' under the heads that programs give them."""
from __future__ import annotations

import io
import re
from typing import NamedTuple

import numpy as np
import scipy.io

from ._library import Array
from ._other_formats import refuse_known_text
from ._scipy_formats import explained
from ._stored import FORMATS, MatrixFileError, Stored, UnknownFormat, as_floats, from_triplets
from ._text_tables import Lines, check_last_number, decode, is_numbers, read_table, refuse_failed_cells, separated

HEAD = 100_000  # The characters within which a banner or a declared size is looked for.


class Declared(NamedTuple):
    """What the head of a file says of its lines of 'i j value'. None stands for what it does not say."""
    format: str
    shape: tuple[int, int] | None = None
    values: int | None = None
    base: int | None = None
    symmetry: str = "general"


def _integers(line: str) -> list[int]:
    """The numbers of a line that has only digits, and otherwise none."""
    words = separated(line).split()
    return [int(word) for word in words] if all(re.fullmatch("[0-9]{1,30}", word) for word in words) else []


def _values(columns: Array) -> Array:
    """One column as real values, or two as complex ones."""
    return as_floats(columns[:, 0] + 1j * columns[:, 1] if columns.shape[1] == 2 else columns[:, 0])


def _check_count(declared: int | None, found: int) -> None:
    if declared is not None and declared != found:
        raise MatrixFileError(f"it declares {declared} entries and has {found}. Check that the file is whole")


def _check_no_gap(table: Array, base: int, size: int) -> None:
    """Demands a nonzero in each row and column. That is what proves an index base or a size that was not declared."""
    filled = table[np.any(table[:, 2:] != 0, axis=1)]
    for axis, word in enumerate(("row", "column")):
        used = np.unique(filled[:, axis]) - base
        if len(used) < size:
            gap = base + np.count_nonzero(used == np.arange(len(used)))
            raise MatrixFileError(f"counted from {base}, it has {size} rows and columns, but {word} {gap} is empty. "
                                  "Check that it is the whole of a square matrix, with its indices written in full, "
                                  "and with rows and columns counted from the same number")


def sparse_from_table(table: Array, declared: Declared) -> Stored:
    """The matrix whose values are the rows (i, j, value) or (i, j, real part, imaginary part) of a table."""
    _check_count(declared.values, len(table))
    places = table[:, :2]
    with np.errstate(invalid="ignore"):
        whole = (places % 1 == 0) & (places < 2**53)
    base = int(not np.any(places == 0)) if declared.base is None else declared.base
    size = int(places[whole].max(initial=base)) + 1 - base
    shape = declared.shape or (size, size)
    if len(wrong := np.flatnonzero(~np.all(whole & (places >= base) & (places - base < shape), axis=1))):
        row, column = places[wrong[0]]
        raise MatrixFileError(f"value {wrong[0] + 1} is at row {row:.15g}, column {column:.15g} of a {shape[0]} x "
                              f"{shape[1]} matrix. Give the row, the column and the value, and count from {base}")
    notes = []
    if declared.base is None:
        _check_no_gap(table, base, shape[0])
        notes.append(f"Rows and columns are counted from {base}, which is the smallest index in the file.")
    rows, columns = places.astype(np.int64).T - base
    # Without a count, a cut between two lines leaves an empty row, or else a last row without its diagonal.
    diagonal, last = np.unique(rows[rows == columns]), shape[0] - 1
    if declared.values is None and len(diagonal) == last and last not in diagonal:
        notes.append("Only the last row lacks its diagonal value, so the file may be cut short.")
    matrix = from_triplets(shape, rows, columns, _values(table[:, 2:]))
    return Stored(matrix, declared.format, symmetry=declared.symmetry, notes=notes)


def _read_matrix_market(banner: str, lines: Lines) -> Stored:
    words = re.sub('[,;"]', " ", banner).lower().split()
    if len(words) != 4 or words[0] != "matrix" or words[1] not in ("coordinate", "array") \
            or words[2] not in ("real", "double", "integer", "complex") \
            or words[3] not in ("general", "symmetric", "skew-symmetric", "hermitian"):
        raise MatrixFileError(f"its banner declares {banner.strip()!r}. Give a sparse matrix with values, as in "
                              "'%%MatrixMarket matrix coordinate real general'")
    is_sparse, parts = words[1] == "coordinate", 2 if words[2] == "complex" else 1
    line, lines = lines.pop()
    sizes = _integers(line)
    if len(sizes) != 2 + is_sparse:
        raise MatrixFileError(f"its line of sizes reads {line[:60]!r}. Give the numbers of rows "
                              + ("and columns, and of values" if is_sparse else "and columns"))
    if is_sparse:
        # scipy.io.mmread() is not used here. It ignores what follows a value on its line, such as an imaginary part,
        # and it doubles a symmetric matrix that has both its triangles.
        return sparse_from_table(read_table(lines, 2 + parts),
                                 Declared("Matrix Market", (sizes[0], sizes[1]), sizes[2], 1, words[3]))
    table, diagonal = read_table(lines, parts), -1 if words[3] == "skew-symmetric" else 1
    _check_count(sizes[0] * sizes[1] if words[3] == "general" else sizes[0] * (sizes[0] + diagonal) // 2, len(table))
    clean = io.BytesIO()
    np.savetxt(clean, table, comments="", header=f"%%MatrixMarket matrix array {'complex' if parts == 2 else 'real'} "
                                                 f"{words[3]}\n{sizes[0]} {sizes[1]}")
    with explained("the Matrix Market array is damaged", "Write it again"):
        return Stored(as_floats(scipy.io.mmread(io.BytesIO(clean.getvalue()))), "Matrix Market")


def _read_octave(text: str) -> list[Stored]:
    """Each variable has comments such as '# rows: 9' and then its values. Those of other types are passed over."""
    found = []
    heads = list(re.finditer(r"(?:^[^\S\n]*[#%] *[a-z]+ *:.*\n\s*?)+", text, re.MULTILINE))
    for head, end in zip(heads, [head.start() for head in heads[1:]] + [len(text)]):
        fields = dict(re.findall(r"(\w+) *:[^\S\n]*(.*?)[^\S\n]*\n", head[0]))
        kind = re.fullmatch(r"(?:global )?(sparse |float )?(complex )?matrix", " ".join(fields.get("type", "").split()))
        sizes = _integers(" ".join(fields.get(key, "") for key in ("rows", "columns", "nnz")))
        if not kind or len(sizes) < 2 or 0 in sizes:
            continue
        lines, parts = Lines(text[:end]).after(head.end()), 2 if kind[2] else 1
        if kind[1] == "sparse ":
            count = sizes[2] if len(sizes) > 2 else None
            stored = sparse_from_table(read_table(lines, 2 + parts),
                                       Declared("Octave text", (sizes[0], sizes[1]), count, 1))
        else:
            table = read_table(lines, parts * sizes[1])
            _check_count(sizes[0] * sizes[1], len(table) * sizes[1])
            stored = Stored(_values(table.reshape(-1, parts)).reshape(sizes[:2]), "Octave text")
        stored.name = fields.get("name", "")
        found.append(stored)
    return found


def _declared_by_line(sizes: list[int]) -> Declared | None:
    """What a first line of integers declares, if it has another length than the lines after it."""
    if len(sizes) == 7 and sizes[4] < 2:  # Rows, columns, values, half, base, and two states.
        return Declared("FreeFEM", (sizes[0], sizes[1]), sizes[2], sizes[4], "half" if sizes[3] else "general")
    if len(sizes) == 4 and sizes[:2] == sizes[2:] and sizes[0] < sizes[1]:  # The first and last row, and column.
        return Declared("hypre IJ")
    if len(sizes) == 4 and sizes[2] < 3 and min(sizes[:2]) > 1:  # Rows, columns, half and values.
        return Declared("FreeFEM", (sizes[0], sizes[1]), sizes[3], 1, "half" if sizes[2] else "general")
    if len(sizes) == 3:
        return Declared("i j value", (sizes[0], sizes[1]), sizes[2])
    if len(sizes) == 2 and sizes[0] == sizes[1] > 1:
        return Declared("i j value", (sizes[0], sizes[1]))
    return None


def _declared_by_comments(text: str, table: Array) -> Declared:
    """MFEM's PrintMatlab() and PETSc's MATLAB view give the sizes in comments."""
    shape = re.search(r"^\s*% *size[\s=]+([0-9]+)\s+([0-9]+)\s*$", text[:HEAD], re.MULTILINE | re.IGNORECASE)
    count = re.search(r"^\s*% *non *zeros[\s=]+([0-9]+)\s*$", text[:HEAD], re.MULTILINE | re.IGNORECASE)
    if not shape or not count:
        return Declared("i j value")
    # Both may add a zero in the last place, from which MATLAB takes the size, and which they do not count.
    padded = len(table) == int(count[1]) + 1 and not np.any(table[-1, 2:])
    return Declared("i j value", (int(shape[1]), int(shape[2])), int(count[1]) + padded, 1)


def _skip_titles(lines: Lines) -> tuple[list[str], Lines]:
    """The few lines that come before the numbers and are no comments, and the lines from the numbers on."""
    titles: list[str] = []
    for _ in range(5):
        line, rest = lines.pop()
        words = separated(line).split()
        if not line or words and is_numbers(words[0]):
            break
        titles, lines = [*titles, line], rest
    return titles, lines


def _named_columns(title: str, width: int) -> list[int] | None:
    """The places of the row, the column and the value, if a title names them. pandas and R add a nameless count."""
    names = [""] * title.startswith((",", '"",')) + re.findall(r"\w+", title.lower())
    places = [[place for place, name in enumerate(names) if re.fullmatch(pattern, name)]
              for pattern in ("i|rows?", "j|col(umn)?s?", "v|val(ue)?s?|data|a_?ij")]
    if len(names) != width or any(len(found) != 1 for found in places) or any("im" in name for name in names):
        return None
    return [found[0] for found in places]


def _without_script(text: str) -> str:
    """PETSc's MATLAB view puts its lines of 'i j value' inside a script."""
    script = re.search(r"^zzz = zeros.*\nzzz = \[$", text[:HEAD], re.MULTILINE)
    if not script:
        refuse_known_text(text)
        return text
    values, _, later = text[script.end():].partition("];")
    if "zzz = [" in later:
        raise MatrixFileError("it is a MATLAB script with several objects. Write the matrix to a file of its own")
    return text[:script.start()] + "\n" + values


def _read_under_head(lines: Lines, width: int, sizes: list[int], declared: Declared) -> Stored:
    table = read_table(lines, width)
    if declared.format == "hypre IJ":
        if sizes[0] > 1 or np.any(table[:, :2] > sizes[1]):
            raise MatrixFileError("it holds one rank's rows of a hypre matrix. Join the files of all ranks without "
                                  "their first lines, as with: tail -q -n +2 A.0* > A.txt")
        declared = declared._replace(shape=(sizes[1] + 1 - sizes[0],) * 2)
    return sparse_from_table(table, declared)


def _read_lines(text: str, lines: Lines, width: int) -> Stored:
    """Lines of 'i j value', of which the first may give the sizes instead."""
    first, rest = lines.pop()
    sizes = _integers(first)
    if (len(sizes) != width or "(Morse)" in text[:HEAD]) and (declared := _declared_by_line(sizes)):
        return _read_under_head(rest, width, sizes, declared)
    table = read_table(lines, width)
    if len(sizes) != 3 or not table[1:, :2].max(initial=0) <= sizes[0] == sizes[1] <= sizes[2]:
        return sparse_from_table(table, _declared_by_comments(text, table))
    # A line 'n n count' looks like a value in the last place. It is taken for the sizes, and must then be right.
    if sizes[2] != len(table) - 1:
        raise MatrixFileError(f"its first line, {first!r}, seems to declare {sizes[2]} values, and it has "
                              f"{len(table) - 1}. Check that it is whole. If that line is a value, give it a decimal "
                              "point")
    stored = sparse_from_table(table[1:], Declared("i j value", (sizes[0], sizes[1]), sizes[2]))
    stored.notes.append(f"The first line, {first!r}, is taken for the sizes.")
    return stored


def _read_triplets(text: str) -> Stored:
    text = _without_script(text)
    titles, lines = _skip_titles(Lines(text))
    second = separated(lines.pop()[1].pop()[0]).split()  # The first line may be a head, with another length.
    if len(second) not in (3, 4) or not is_numbers(" ".join(second[:2])):
        raise UnknownFormat(f"it starts with {text[:30]!r}, which is no known format. The formats are {FORMATS}")
    if titles and (columns := _named_columns(titles[-1], len(second))):
        stored = sparse_from_table(read_table(lines, len(second))[:, columns], Declared("i j value"))
        del titles[-1]
    else:
        stored = _read_lines(text, lines, len(second))
    stored.notes += [f"The line {title[:60]!r} is taken for a title." for title in titles]
    return stored


def _read_numbers(text: str) -> Stored:
    """A vector as bare numbers, any number to a line. FreeFEM puts their count on a line before them."""
    refuse_known_text(text)
    lines = _skip_titles(Lines(text))[1]
    first = lines.pop()[0]
    body = re.sub("[%#].*", "", lines.text)
    is_complex = "(" in body
    words = (separated(body) if is_complex else re.sub(r",\s|;", " ", body)).split()
    if wrong := next((word for word in words if not is_numbers(word)), None):
        raise UnknownFormat(f"it holds {wrong[:30]!r}. Give numbers, apart by spaces and with decimal points")
    parts = 1 + is_complex
    if (count := _integers(first)) and len(count) == 1 and count[0] * parts == len(words) - 1:
        del words[0]
    if len(words) % parts:
        raise MatrixFileError("it mixes real and complex numbers, or is cut short. Write it again")
    data = _values(read_table(Lines("\n".join(words)), 1).reshape(-1, parts))
    return Stored(data[:, None], "text")


def read_text(data: bytes, is_vector: bool) -> list[Stored]:
    """What a text file holds. Numbers without a banner are a vector if is_vector, and else lines of 'i j value'."""
    text = decode(data)
    refuse_failed_cells(text)
    banners = list(re.finditer(r'^[^\S\n]*"?%%? *MatrixMarket(.*)\n?', text[:HEAD], re.MULTILINE | re.IGNORECASE))
    # A comment before the banner may start with the same word.
    banner = next((found for found in banners if re.match(r"\W*matrix\W", found[1], re.IGNORECASE)),
                  next((found for found in banners if "%%" in found[0]), None))
    if banner:
        found = [_read_matrix_market(banner[1], Lines(text).after(banner.end()))]
    elif re.search(r"^\s*[#%] *type *:.*\n\s*[#%] *(nnz|rows|ndims) *:", text[:HEAD], re.MULTILINE):
        found = _read_octave(text)
    else:
        found = [_read_numbers(text) if is_vector else _read_triplets(text)]
    for stored in found[-1:]:
        stored.notes += check_last_number(text)
    return found
