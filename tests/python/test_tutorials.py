"""Every tutorial and every section of the benchmark, at a small size."""
import re
import shlex
import shutil

import pytest
from running import BUILD, ROOT, column, figure, petsc_flags, run, table_rows

pytestmark = pytest.mark.slow
SOURCES, PROGRAMS = ROOT / "tutorials", BUILD / "tutorials"
README = (SOURCES / "README.md").read_text()


def test_every_tutorial_is_listed_and_tested():
    for path in SOURCES.glob("[0-9]*"):
        assert path.name in README and path.stem in open(__file__).read()


def files_to_copy(tutorial):
    """A tutorial, and the files that its opening comment names."""
    text = (SOURCES / tutorial).read_text()
    if "Copy this file alone" in text:
        return [tutorial]
    names = re.findall(r"models/\w+(?:\.hpp)?", text.split("Copy with this file:")[1].split("#include")[0])
    return [tutorial] + [name + end for name in names for end in ([""] if "." in name else [".hpp", ".cpp"])]


@pytest.mark.parametrize("tutorial", sorted(path.name for path in SOURCES.glob("[0-9]*.c*")))
def test_a_tutorial_includes_no_private_header_and_names_the_models_that_it_needs(tutorial):
    files = [SOURCES / name for name in files_to_copy(tutorial)]
    for path in files:
        for bracket, header in re.findall(r'#\s*include\s*([<"])(.*?)[>"]', path.read_text()):
            if bracket == '"':
                assert path.parent / header in files, (path, header)
            else:
                assert "private/" not in header and not (ROOT / "src" / header).is_file(), (path, header)


def test_copies_build_against_an_installed_library_as_the_readme_says(tmp_path):
    run("cmake --install", BUILD, "--prefix", tmp_path / "prefix")
    package, = tmp_path.glob("prefix/**/pcdbpatch.pc")
    (tmp_path / "models").mkdir()
    for name in files_to_copy("01_first_solve.c") + files_to_copy("09_box.cpp"):
        shutil.copy(SOURCES / name, tmp_path / name)
    blas = [flag for flag in petsc_flags("--libs --static").split() if re.search("^-L|^-Wl,-rpath|blas|mkl|blis", flag)]
    for command in re.findall(r"^mpic.*pcdbpatch\).*", README, re.MULTILINE):
        command = command.replace("-O2", "-O0").replace("-lblas", " ".join(blas))
        run("sh -c", shlex.quote(command), env={"PKG_CONFIG_PATH": str(package.parent)}, cwd=tmp_path)
    for program in "first_solve", "box":
        output = run(tmp_path / program, "-dim 2 -cells 8 -degree 4", cwd=tmp_path)
        assert figure(output, "patches") == 64 and figure(output, "entries") == 3
        assert figure(output, "iterations") <= 20 and figure(output, "error") < 1e-5


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_first_solve_prints_what_the_readme_shows(ranks):
    output, shown = run(PROGRAMS / "01_first_solve", ranks=ranks), README.split("$ build/tutorials/01_first_solve\n")[1]
    for name in "unknowns", "patches", "entries":
        assert figure(output, name) == figure(shown, name)
    assert figure(output, "iterations") <= figure(shown, "iterations") + 3 and figure(output, "error") < 1e-7


@pytest.mark.parametrize("ranks", [1, 3])
def test_box(ranks):
    output = run(PROGRAMS / "09_box", "-cells 5 -degree 4 -coefficient smooth", ranks=ranks)
    assert figure(output, "patches") == 125 and figure(output, "entries") <= 12
    assert figure(output, "iterations") <= 20 and figure(output, "error") < 1e-4


@pytest.mark.parametrize("ranks", [1, 2])
def test_register(ranks):
    output = run(PROGRAMS / "02_register", ranks=ranks)
    assert figure(output, "entries") == 2 and figure(output, "iterations") <= 15 and figure(output, "error") < 1e-7


@pytest.mark.parametrize("ranks", [1, 2])
def test_petsc4py(ranks):
    pytest.importorskip("petsc4py")
    combo, callback = run(ROOT / "tutorials/03_petsc4py.py", "-cells 10", ranks=ranks).split("callback")
    assert figure(combo, "iterations") <= 18
    for output in combo, callback:
        assert figure(output, "entries") == 3 and figure(output, "error") < 1e-6


@pytest.mark.parametrize("ranks", [1, 2])
def test_dolfinx(tmp_path, ranks, todays_dolfinx):
    output, aij = (run(ROOT / "tutorials/04_dolfinx.py", "-cells 12 -poisson_ksp_view", *extra, ranks=ranks)
                   for extra in (["-plot", tmp_path / "entries.png"], ["-kind aij"]))
    assert figure(output, "patches") == 288 and figure(output, "iterations") <= 20 and figure(output, "error") < 1e-7
    assert (tmp_path / "entries.png").read_bytes().startswith(b"\x89PNG")
    assert figure(output, "element matrices") <= 6 * ranks and "dbcell" not in aij
    assert figure(output, "iterations") == figure(aij, "iterations") and "warning" not in output


@pytest.mark.parametrize("ranks", [1, 2])
def test_discontinuous(ranks, todays_dolfinx):
    output = run(ROOT / "tutorials/10_discontinuous.py", "-cells 16", ranks=ranks)
    assert figure(output, "patches") == 512 and figure(output, "iterations") <= 40 and figure(output, "error") < 1e-5


@pytest.mark.parametrize("ranks", [1, 2])
def test_maxwell(ranks, todays_dolfinx):
    output = run(ROOT / "tutorials/11_maxwell.py", "-cells 5", ranks=ranks)
    assert figure(output, "patches") == 216 and figure(output, "iterations") <= 25 and figure(output, "error") < 2e-2


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_linear_problem_on_a_gmsh_mesh(part, ranks, todays_dolfinx):
    output = run(ROOT / "tutorials/13_gmsh.py", "-mesh", part, ranks=ranks)
    assert figure(output, "entries") < 0.25 * figure(output, "patches") and "warning" not in output
    assert figure(output, "iterations") <= 35 and figure(output, "error") < 1e-4


@pytest.mark.parametrize("ranks", [1, 2])
def test_hyperelasticity(ranks, todays_dolfinx):
    told, alone = (run(ROOT / "tutorials/14_hyperelasticity.py", "-cells 2", extra, ranks=ranks)
                   for extra in ("", "-matrix_alone"))
    assert figure(told, "deflection") == figure(alone, "deflection") == pytest.approx(figure(told, "theory"), rel=0.03)
    assert figure(told, "iterations") <= min(35 * figure(told, "steps"), 0.7 * figure(alone, "iterations"))
    assert "warning" not in told and alone.count("warning") == 1 and "rigid motions" in alone


def iterations_in(output, heading):
    """The counts in brackets. A solve that failed has none."""
    found = [re.search(r"\((\d+)\)", cell) for cell in column(output, heading)]
    assert found and all(found), output
    return [int(count[1]) for count in found]


@pytest.mark.parametrize("section, ours, most, rival", [
    ("discontinuous", "dbcombo", 40, "BoomerAMG"), ("stars", "the defaults", 150, "AMG"),
    ("maxwell", "dbcombo", 22, "PCASM"), ("losses", "the defaults", 75, "BoomerAMG")])
def test_the_benchmark_races_on_other_equations(section, ours, most, rival):
    pytest.importorskip("dolfinx")
    output = run(ROOT / "benchmarks/equations.py", section, "-quick")
    assert float(re.search(r"(\d+\.\d\d)x", output)[1]) > 0
    assert 1 < iterations_in(output, ours)[0] <= most and iterations_in(output, rival)[0] > 1


@pytest.fixture(scope="module")
def part(tmp_path_factory):
    if not shutil.which("gmsh"):
        pytest.skip("Missing: gmsh")
    path = tmp_path_factory.mktemp("mesh") / "part.msh"
    run("gmsh -3 -clmax 0.15 -o", path, ROOT / "tutorials/models/part.geo")
    return path


@pytest.mark.parametrize("ranks, options", [(1, ""), (1, "-with_mesh"), (3, "-with_mesh")])
def test_gmsh(part, ranks, options):
    output, exact = (run(PROGRAMS / "01_first_solve", "-dm_plex_filename", part, options, extra, ranks=ranks)
                     for extra in ("", "-pc_dbpatch_database_type none"))
    assert figure(output, "iterations") <= 1.15 * figure(exact, "iterations") and figure(output, "error") < 3e-3
    assert figure(output, "error") == pytest.approx(figure(exact, "error"), rel=0.1)
    assert figure(output, "entries") < 0.25 * figure(output, "patches")


def test_the_benchmark_races_on_meshes(part, tmp_path):
    run("gmsh -3 -clmax 0.4 -o", tmp_path / "part.msh", ROOT / "tutorials/models/part.geo")
    output = run(BUILD / "benchmarks/benchmark", "-section plex -mesh2 part.msh -mesh3 part.msh -mesh4 part.msh",
                 cwd=tmp_path)
    assert len(table_rows(output)) == 3 and "fails" not in output
    pytest.importorskip("dolfinx")
    numberings, growth = (run(ROOT / "benchmarks/meshes.py", name, "-quick") for name in ("numberings", "mesh-growth"))
    repeats, dense = (run(ROOT / "benchmarks/changes.py", name, "-quick") for name in ("repeats", "dense-row"))
    assert [len(table_rows(output)) for output in (numberings, growth, repeats, dense)] == [6, 2, 5, 2]
    for ours, exact in zip(iterations_in(numberings, "dbcombo"), iterations_in(numberings, "`none`")):
        assert 1 < ours <= min(exact + 4, 36)
    assert min(iterations_in(numberings, "AMG") + iterations_in(numberings, "p-multigrid")) > 1
    for small, large in (map(int, cell.split(" to ")) for cell in column(growth, "iterations")):
        assert 1 < large <= small + 3
    second_and_new = re.findall(r"x \((\d+), (\d+)\)", repeats)
    assert len(second_and_new) == 15 and all(0 < int(second) <= int(new) + 2 for second, new in second_and_new)
    assert column(dense, "patches") == ["64", "256"] and "nan" not in dense


@pytest.mark.parametrize("ranks", [1, 3])
def test_dbcell(ranks):
    ours, aij = (run(PROGRAMS / "12_dbcell", "-cells 5 -degree 4 -contrast 3", extra, ranks=ranks)
                 for extra in ("-ksp_view", "-mat_type aij"))
    assert figure(ours, "element matrices") == ranks and figure(ours, "error") < 1e-5
    assert figure(ours, "iterations") == figure(aij, "iterations")


def test_a_large_dbcell_finds_its_interpolation_in_runs_at_no_cost_in_iterations():
    small, large = (run(PROGRAMS / "12_dbcell", f"-cells {cells}") for cells in (10, 14))
    assert figure(large, "iterations") <= figure(small, "iterations") + 1 and figure(large, "error") < 1e-5


def test_the_benchmark_races_a_dbcell():
    pytest.importorskip("dolfinx")
    boxes, meshes, compressed = (run(ROOT / "benchmarks/operators.py", section, "-quick")
                                 for section in ("dbcell", "dbcell-meshes", "compress-operator"))
    assert [len(table_rows(output)) for output in (boxes, meshes, compressed)] == [4, 15, 14]
    for ours, aij in (map(int, cell.split(" / ")) for cell in column(boxes, "iterations")):
        assert 1 < ours == aij
    assert iterations_in(meshes, "setup plus solve, ms") == pytest.approx(iterations_in(meshes, "with AIJ"), abs=1)
    assert int(column(meshes, "memory of AIJ's")[column(meshes, "problem").index("Q3")].rstrip("%")) < 30
    assert iterations_in(compressed, "with the option") == pytest.approx(iterations_in(compressed, "without"), abs=1)
    used = dict(zip(column(compressed, "problem"), column(compressed, "used")))
    assert used["Q5"] == used["elasticity Q2"] == "yes" and used["Gmsh P3"] == "no"


def test_the_benchmark_reports_the_peak_of_each_matrix_type():
    pytest.importorskip("dolfinx")
    output = run(ROOT / "benchmarks/peak.py", "-quick")
    ours, aij = map(int, column(output, "iterations"))
    assert column(output, "matrix") == ["dbcell", "aij"] and abs(ours - aij) <= 1


def test_experiment_one_is_within_two_iterations_of_the_paper():
    rows = table_rows(run(PROGRAMS / "05_paper_tables", "-last_degree 2"))
    cells = [re.fullmatch(r"(\d+) / \d+ \((\d+)\)", cell) for row in rows for cell in row[1:7]]
    assert len(cells) == 24
    assert all(int(cell[1]) <= int(cell[2]) + 2 for cell in cells), rows


def test_experiment_two(tmp_path):
    output = run(PROGRAMS / "05_paper_tables", "-experiment 2 -cells 20 -last_degree 2 -maps", tmp_path / "maps.csv",
                 ranks=2)
    rows = table_rows(output)
    assert [row[0] for row in rows][-1] == "bootstrapped variance-minimizing"
    assert all(int(row[2].split()[0]) <= int(row[1].split()[0]) + 2 for row in rows), rows
    assert len((tmp_path / "maps.csv").read_text().split()) == 401


def test_burgers_matches_a_tight_uncompressed_solve(tmp_path):
    options = "-cells 20 -steps 10"
    ours = table_rows(run(PROGRAMS / "06_burgers", options, "-compare_setups -output", tmp_path, ranks=2))[0]
    exact = table_rows(run(PROGRAMS / "06_burgers", options, "-pc_dbpatch_database_type none -ksp_rtol 1e-12"))[0]
    assert int(ours[4]) < 40 and int(ours[2]) < 12 * int(ours[1])
    assert float(ours[6]) == pytest.approx(float(exact[6]), abs=1e-5) and 0.19 < float(ours[6]) < 0.23
    assert (tmp_path / "paper.csv").read_text().startswith("tolerance,entries,patches")


@pytest.mark.parametrize("ranks", [1, 2])
def test_matrix_free_matches_the_assembled_run(ranks):
    free, assembled = (table_rows(run(PROGRAMS / "07_matrix_free", "-cells 4", extra, ranks=ranks))[0]
                       for extra in ("", "-assembled"))
    assert free[1:4] == assembled[1:4]
    assert float(free[4]) == pytest.approx(float(assembled[4]), rel=1e-3) and float(free[4]) < 1e-6


@pytest.mark.parametrize("ranks", [1, 2])
def test_eigenmodes(ranks):
    if not (PROGRAMS / "08_eigenmodes").exists():
        pytest.skip("Missing: SLEPc")
    output = run(PROGRAMS / "08_eigenmodes", "-cells 10", ranks=ranks)
    rows = table_rows(output)
    assert figure(output, "After") <= 40 and len(rows) >= 6
    assert float(rows[0][0]) == pytest.approx(19.7392) and max(float(row[2]) for row in rows) < 1e-8


@pytest.mark.parametrize("section, ranks, rows", [
    ("apply", 1, 5), ("incompressible", 1, 5), ("features", 1, 2), ("setup", 1, 3), ("solve", 1, 3), ("growth", 1, 3),
    ("ranks", 2, 3), ("exchange", 2, 1)])
def test_the_benchmark_prints_its_tables(section, ranks, rows):
    output = run(BUILD / "benchmarks/benchmark", "-quick -section", section, ranks=ranks)
    assert len(table_rows(output)) == rows and "fails" not in output


def test_experiment_three_has_27_entries_and_loses_no_iteration():
    paper, _, uncompressed = table_rows(run(BUILD / "benchmarks/benchmark", "-quick -section experiment3"))
    assert paper[1] == "27" and paper[2] == uncompressed[2]
