"""python -m pcdbpatch: its arguments, its solves and its verdict. test_matrix_files.py has the formats."""
import gzip
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from running import figure, run

pytest.importorskip("petsc4py")
import scipy.sparse  # noqa: E402
from matrices import market, npz, petsc_matrix, petsc_vector, quadratic_poisson  # noqa: E402

from pcdbpatch.__main__ import assess  # noqa: E402
from pcdbpatch._command_line import make_parser, parse  # noqa: E402
from pcdbpatch._comparison import Problem, is_hermitian  # noqa: E402
from pcdbpatch.matrix_files import MatrixFileError  # noqa: E402

MATRIX, _ = quadratic_poisson()


def command(*arguments, **options):
    return run(Path(sys.executable), "-m pcdbpatch", *arguments, **options)


@pytest.fixture
def report(tmp_path, capsys):
    """The report on a file with the given content, made in this process."""
    from petsc4py import PETSc
    options = PETSc.Options()
    before = set(options.getAll())

    def make(content, arguments=""):
        (tmp_path / "matrix").write_bytes(content)
        flags, words = parse(make_parser(), [*arguments.split(), str(tmp_path / "matrix")])
        options.insertString(" ".join(words))
        try:
            assess(flags)
        finally:
            for key in set(options.getAll()) - before:
                del options[key]
        return capsys.readouterr().out
    return make


def solves(output):
    """The iterations, the residual and perhaps the error of each solver."""
    rows = re.findall(r"^(?:dbcombo|BoomerAMG|GAMG) +([0-9]+) +\S+ +\S+((?: +[0-9]\S+)+)", output, re.MULTILINE)
    assert len(rows) == 2, output
    return [[float(word) for word in (iterations + rest).split()] for iterations, rest in rows]


def test_the_report(tmp_path):
    (tmp_path / "a matrix.mtx.gz").write_bytes(gzip.compress(market(MATRIX).encode()))
    output = command(tmp_path / "a matrix.mtx.gz")
    assert "25 of size 9" in output and "... solving with dbcombo" in output and "% saved" in output
    assert figure(output, "entries ") == 3 and figure(output, "dbcombo") <= 15
    assert "times as fast" in output and ("BoomerAMG" in output or "GAMG" in output)
    assert figure(command("-pc_dbpatch_database_type none", tmp_path / "a matrix.mtx.gz"), "entries ") == 25


@pytest.mark.parametrize("line, options", [
    ("A", ""), ("A -ksp_view -x -1", "-ksp_view -x -1"), ("-x 0.5 A -ksp_view", "-x 0.5 -ksp_view"),
    ("-ksp_view A", "-ksp_view"), ("-ksp_view old A", "-ksp_view old"), ("A -ksp_view old", "-ksp_view old"),
    ("-options_file old -ksp_view A -x 2", "-options_file old -ksp_view -x 2"), ("A -help", "-help"),
    ("--rhs old -ksp_view --block-size=3 A --symmetric", "-ksp_view")])
def test_options_come_before_or_after_the_file(tmp_path, monkeypatch, line, options):
    monkeypatch.chdir(tmp_path)
    for name in "A", "old":
        Path(name).touch()
    flags, words = parse(make_parser(), line.split())
    assert (flags.matrix, words) == ("A", options.split())


@pytest.mark.parametrize("line, words", [
    ("", "MATRIX is required"), ("-ksp_view absent", "no file has the name"), ("A b", "both A and b"),
    ("A --symetric", "no flag --symetric"), ("A --block-size 0", "no positive integer"), ("-h", "--block-size N"),
    ("A --symmetric --triangular", "not allowed with")])
def test_bad_arguments_are_explained(capsys, line, words):
    with pytest.raises(SystemExit):
        parse(make_parser(), line.split())
    assert words in "".join(capsys.readouterr())


def penalized(convection):
    """The matrix with a penalty on its boundary rows, and with a skew part of that relative size."""
    stored = MATRIX.tocoo(copy=True)
    stored.data *= 1 + convection * np.sign(stored.col - stored.row)
    stored.data[(stored.row == stored.col) & (stored.data == 1)] = 1e30
    return stored.tocsr()


@pytest.mark.parametrize("convection, method", [(0, "cg"), (0.05, "gmres")])
def test_penalty_rows_hide_neither_asymmetry_nor_error(report, convection, method):
    output = report(npz(penalized(convection)))
    assert re.search(f"^{method} +iterations", output, re.MULTILINE) and "times as fast" in output
    for iterations, residual, error in solves(output):
        assert 3 < iterations < 30 and residual <= 1e-8 and error < 1e-6


def test_the_answer_is_right_for_a_given_right_hand_side_with_penalties():
    matrix = penalized(0.05)
    solution = np.linspace(1, 2, 121)
    problem = Problem(matrix, matrix @ solution, 1)
    solve = problem.solve("dbcombo", problem.solver("gmres", "dbcombo", "", 1e-8))
    np.testing.assert_allclose(solve.answer, solution, rtol=1e-6)


def test_symmetry_does_not_depend_on_units():
    units = scipy.sparse.diags(np.logspace(-20, 20, 121))
    assert is_hermitian(units @ penalized(0) @ units) and not is_hermitian(units @ penalized(1e-6) @ units)
    for lower, expected in (1 + 1e-15, True), (-1, False):
        assert is_hermitian(scipy.sparse.csr_matrix([[1e30, 0, 0], [0, 1, 1], [0, lower, 0]])) == expected


@pytest.mark.parametrize("options, words", [
    ("-ksp_max_it 2", "dbcombo did not converge"), ("-amg_ksp_max_it 1", "AMG did not converge. Only dbcombo"),
    ("-ksp_type preonly", "dbcombo stopped at a large residual"), ("-ksp_rtol 0.1", "each solver stopped")])
def test_no_verdict_unless_both_answers_are_right(report, options, words):
    last = report(npz(penalized(0)), options).splitlines()[-1]
    assert last.startswith("No verdict") and words in last


def neumann():
    return quadratic_poisson(dirichlet=False)[0]


def test_only_the_constant_may_be_a_null_vector(report):
    output = report(npz(neumann()))
    assert "the constant as a null vector" in output and "times as fast" in output
    twice = scipy.sparse.block_diag([neumann(), neumann()], "csr")
    assert "singular or ill-conditioned" in report(npz(twice))
    assert "the answers differ" in report(petsc_matrix(twice) + petsc_vector(twice @ np.sin(np.arange(242))))


def test_an_indefinite_matrix_gets_gmres(report):
    shifted = MATRIX.copy()
    shifted.setdiag(np.where(MATRIX.diagonal() == 1, 1, 0.9 * MATRIX.diagonal()))
    assert np.linalg.eigvalsh(shifted.toarray())[0] < 0
    output = report(npz(shifted))
    assert "both solves use GMRES" in output and "times as fast" in output


def test_the_right_hand_side_of_the_file_is_used(report):
    # A load on a boundary row alone is met at once, unlike that of a random solution.
    content = petsc_vector(np.eye(121)[0]) + petsc_matrix(scipy.sparse.triu(MATRIX, format="csr"))
    output = report(content)
    assert "SBAIJ" in output and "Vec1" in output and solves(output)[0][0] == 1
    assert solves(report(content, "--rhs random"))[0][0] > 3


def test_the_block_size_reaches_petsc(report, tmp_path):
    content = npz(scipy.sparse.kron(MATRIX, [[2, 1], [1, 2]], "csr"))
    for words in "--block-size 2", "-matload_block_size 2":
        report(content, f"{words} -ksp_view ascii:{tmp_path / 'view'}")
        assert "rows=242, cols=242, bs=2" in (tmp_path / "view").read_text()
    with pytest.raises(MatrixFileError, match="242 rows are no multiple of the block size 3"):
        report(content, "--block-size 3")


def stencil():
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (9, 9))
    return npz(scipy.sparse.kronsum(line, line))


def test_a_matrix_without_cells_gets_a_no_and_the_reason(report):
    output = report(stencil())
    assert "no finite element cells" in output and "No: dbcombo only hands this matrix to AMG" in output
    assert "did not converge" not in output


def test_failures_are_one_line_without_a_traceback(tmp_path):
    (tmp_path / "stencil").write_bytes(stencil())
    singular = MATRIX.copy()
    singular.data[singular.indptr[60]:singular.indptr[61]] = 0
    (tmp_path / "singular").write_bytes(npz(singular))
    for name, words in ("absent", "No such file"), ("stencil", "no finite element"), ("singular", "global row 60"):
        output = command(tmp_path / name, "-pc_dbcoarse_last_resort false -options_left 0", fails=True)
        assert words in output.splitlines()[-1] and "Traceback" not in output


def test_several_ranks_are_refused():
    assert "runs on one rank" in command("matrix", ranks=2, fails=True)
