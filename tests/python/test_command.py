"""python -m pcdbpatch, and the files that it reads."""
import codecs
import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pytest
from running import figure, run

pytest.importorskip("petsc4py")
import scipy.sparse  # noqa: E402
from matrices import quadratic_poisson  # noqa: E402

from pcdbpatch.matrix_files import MatrixFileError, read_matrix  # noqa: E402

MATRIX, _ = quadratic_poisson()
HEAD = "%%MatrixMarket matrix coordinate real general\n"


def market(symmetry="general"):
    entries = MATRIX.tocoo()
    lines = [f"{i + 1} {j + 1} {value:.17e}" for i, j, value in zip(entries.row, entries.col, entries.data)
             if symmetry == "general" or i >= j]
    return "\n".join([HEAD.replace("general\n", symmetry), "% Größe", f"121 121 {len(lines)}", *lines, ""])


def petsc_binary(integer=">i4", scalar=">f8"):
    indices = np.r_[1211216, MATRIX.shape, MATRIX.nnz, np.diff(MATRIX.indptr), MATRIX.indices]
    return indices.astype(integer).tobytes() + MATRIX.data.astype(scalar).tobytes()


def npz(matrix):
    scipy.sparse.save_npz(file := io.BytesIO(), matrix)
    return file.getvalue()


FILES = {
    "general": market().encode(), "symmetric": market("symmetric").encode(),
    "gzip": gzip.compress(market().encode()), "windows": codecs.BOM_UTF8 + market().replace("\n", "\r\n").encode(),
    "utf-16": market().encode("utf-16"), "latin-1": market().encode("latin-1"),
    "loose": ("\n" + market().upper().replace(" ", " \t").replace("\n", " \n\n")).strip(" ").encode(),
    "fortran": market().replace("e+", "D+").replace("e-", "d-").encode(),
    "petsc": petsc_binary(), "petsc 64-bit": petsc_binary(">i8"), "petsc complex": petsc_binary(scalar=">c16"),
    "petsc and a vector": petsc_binary() + np.array([1211214, 121], ">i4").tobytes() + bytes(8 * 121),
    "csr": npz(MATRIX), "coo": npz(MATRIX.tocoo())}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_keeps_the_values_and_the_explicit_zeros(tmp_path, kind):
    (tmp_path / "matrix").write_bytes(FILES[kind])
    matrix = read_matrix(tmp_path / "matrix")
    for part in "indptr", "indices", "data":
        np.testing.assert_array_equal(getattr(matrix, part), getattr(MATRIX, part))


def test_it_reads_what_petsc_writes(tmp_path):
    from petsc4py import PETSc
    viewer = PETSc.Viewer().createBinary(str(tmp_path / "matrix"), "w")
    PETSc.Mat().createAIJ(MATRIX.shape, csr=(MATRIX.indptr, MATRIX.indices, MATRIX.data)).view(viewer)
    viewer.destroy()
    assert (read_matrix(tmp_path / "matrix") != MATRIX).nnz == 0


@pytest.mark.parametrize("content, words", [
    (b"", "empty"), (b"1,2,3\n", "no known format"), (petsc_binary()[:-9], "cut short"),
    (petsc_binary()[:9], "cut short"),
    (FILES["gzip"][:-20], "gzip file is damaged"), (npz(MATRIX)[:200], "save_npz"), (npz(MATRIX[:5]), "5 x 121"),
    (HEAD.replace("real", "pattern") + "1 1 1\n1 1\n", "with values"), (HEAD + "2 2\n", "line of sizes"),
    (HEAD + "2 2 3\n1 1 1\n2 2 1\n", "declares 3 entries and has 2"), (HEAD + "2 2 2\n", "entries and has 0"),
    (HEAD + "2 2 2\n1 1 1\n2 2 1,5\n", "line 4 reads '2 2 1,5'"), (HEAD + "2 2 2\n0 0 1\n1 1 1\n", "from 1"),
    (HEAD + "9999999999 9999999999 1\n1 1 1\n", "singular"),
    (HEAD.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both sides")], ids=lambda value: str(value)[:20])
def test_a_bad_file_is_explained(tmp_path, content, words):
    (tmp_path / "matrix").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(MatrixFileError, match=words):
        read_matrix(tmp_path / "matrix")


def command(*arguments, **options):
    return run(Path(sys.executable), "-m pcdbpatch", *arguments, **options)


def test_the_report(tmp_path):
    (tmp_path / "a matrix.mtx.gz").write_bytes(FILES["gzip"])
    output = command(tmp_path / "a matrix.mtx.gz")
    assert "25 of size 9" in output and "... solving with dbcombo" in output and "% saved" in output
    assert figure(output, "entries ") == 3 and figure(output, "dbcombo") <= 15
    assert "times as fast" in output and ("BoomerAMG" in output or "GAMG" in output)
    assert figure(command(tmp_path / "a matrix.mtx.gz", "-pc_dbpatch_database_type none"), "entries ") == 25


def stencil():
    line = scipy.sparse.diags([-1, 2, -1], [-1, 0, 1], (9, 9))
    return npz(scipy.sparse.kronsum(line, line))


def test_a_matrix_without_cells_gets_a_no_and_the_reason(tmp_path):
    (tmp_path / "stencil").write_bytes(stencil())
    output = command(tmp_path / "stencil")
    assert "no finite element cells" in output and "No: dbcombo only hands this matrix to AMG" in output
    assert "did not converge" not in output


def test_failures_are_one_line_without_a_traceback(tmp_path):
    (tmp_path / "stencil").write_bytes(stencil())
    singular = MATRIX.copy()
    singular.data[singular.indptr[60]:singular.indptr[61]] = 0
    (tmp_path / "singular").write_bytes(npz(singular))
    for name, words in ("absent", "No such file"), ("stencil", "no finite element"), ("singular", "global row 60"):
        output = command(tmp_path / name, "-pc_dbcoarse_last_resort false", fails=True)
        assert words in output.splitlines()[-1] and "Traceback" not in output
