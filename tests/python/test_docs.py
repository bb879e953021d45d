"""The manual agrees with the product."""
import os
import re
import runpy
from pathlib import Path

import pytest
from running import BUILD, LIBRARY, ROOT, figure, help_of, petsc_flags, python, run

PAGES = [ROOT / "README.md", ROOT / "tutorials/README.md", *(ROOT / "docs").glob("*.md")]
REFERENCE, README = (ROOT / "docs/reference.md").read_text(), (ROOT / "README.md").read_text()
HEADER = (ROOT / "include/pcdbpatch.h").read_text()


def options_in(text):
    return set(re.findall(r"(?<![\w-])-(?:pc_db(?:patch|coarse)|mat_dbcell)_\w+", text))


def functions_in(text):
    return set(re.findall(r"\b(?:(?:PCDBPatch|PCDBCoarse|MatDBCell)[A-Z]\w+(?=\()|(?:PC|Mat)Create_DB\w+"
                          r"|PetscDLLibraryRegister_\w+)", text))


@pytest.fixture(scope="module")
def listed():
    return help_of(BUILD / "tutorials/12_dbcell")


def test_the_reference_has_the_options_of_help_and_the_header(listed):
    assert options_in(REFERENCE) == options_in(listed) == options_in(HEADER)
    for page in PAGES:
        assert options_in(page.read_text()) <= options_in(listed), page


def test_the_reference_has_the_choices_and_defaults_of_help(listed):
    rows = dict(re.findall(r"^\| `(-pc_db\w+)` \| (.*?) \|", REFERENCE, re.MULTILINE))
    lines = re.findall(r"^ *(-pc_db\w+):? <(?:now )?([^ :>]*).*?(?:\(choose one of\) (.*) )?\(PCDB\w+\)", listed,
                       re.MULTILINE)
    assert len(lines) >= 28
    for option, default, choices in lines:
        if choices:
            assert re.findall(r"`(\w+)`", rows[option]) == choices.split() and default == choices.split()[0]
        elif default in ("TRUE", "FALSE"):
            assert rows[option] == default.lower() or "_view_" in option
        elif re.fullmatch(r"[0-9.]+", default) and float(default) > 0:
            assert float(rows[option]) == float(default), option


def test_the_reference_has_the_functions_of_the_header():
    pairs = re.sub(r"((?:PC|Mat)DB\w+)\{Set,Get\}(\w+)", r"\1Set\2( \1Get\2(", REFERENCE)
    assert functions_in(pairs) == {name for name in functions_in(HEADER) if not name.endswith("Fn")}


def test_the_reference_has_the_python_functions():
    names = pytest.importorskip("pcdbpatch").__all__
    assert [name for name in names if name.islower() and f"`{name}(" not in REFERENCE] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def test_each_folder_includes_only_those_above_it_in_the_architecture():
    order = re.findall(r"^\| `src/(\w+)`", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    assert sorted(order) == sorted(folder.name for folder in (ROOT / "src").iterdir() if folder.is_dir())
    for file in (ROOT / "src").glob("*/*.[ch]pp"):
        included = set(re.findall(r'#include "(\w+)/', file.read_text()))
        assert included <= set(order[:order.index(file.parent.name) + 1]), file


@pytest.mark.parametrize("section, table", [("meshes", "table"), ("dbcell-meshes", "operator_table")])
def test_the_readme_tables_have_the_figures_of_the_performance_page(section, table):
    page = (ROOT / "docs/performance.md").read_text()
    measured = page.split(f"<!-- begin {section} -->")[1].split("<!-- end -->")[0]
    assert runpy.run_path(str(ROOT / "docs/headline.py"))[table](measured) in README


def test_the_page_of_the_command_has_its_flags():
    pytest.importorskip("pcdbpatch")
    from pcdbpatch._command_line import make_parser
    page, listed = (set(re.findall(r"--[a-z][a-z-]+", text))
                    for text in ((ROOT / "docs/command.md").read_text(), make_parser().format_help()))
    assert page == listed - {"--help"}


def block(language, page=README):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def as_run(command, program):
    """A command line of the manual, for that program and this build."""
    return command.replace("\\\n", "").replace("./app", str(program)).replace("./build/libpcdbpatch.so", str(LIBRARY))


@pytest.mark.slow
def test_the_readme_demo():
    assert "./dev demo" in block("sh")[0] and "./dev test" in block("sh")[0]
    output = run(ROOT / "dev", "demo", cwd="/")
    assert figure(output, "patches") == 1000 and figure(output, "entries") == 4 and "MB saved" in output
    assert figure(output, "iterations") <= 18
    mesh, amg = output.split("Gmsh mesh")[1].split("AMG")
    assert figure(mesh, "entries") < 0.1 * figure(mesh, "patches") and figure(mesh, "time") > 0
    assert figure(amg, "error") == pytest.approx(figure(mesh, "error"), rel=0.1) and "entries" not in amg


@pytest.mark.slow
def test_the_readme_options(examples):
    command = next(line for text in block("sh") for line in text.splitlines() if line.startswith("./app"))
    output = run(as_run(command, examples / "ex13"), "-dm_plex_simplex 0 -potential_petscspace_degree 3",
                 "-ksp_view", cwd=ROOT)
    assert "type: dbcombo" in output


def test_the_options_for_air():
    command, = block("sh", (ROOT / "docs/coarse.md").read_text())
    output = run(as_run(command, BUILD / "tutorials/09_box"), "-dim 2 -cells 16 -degree 2 -ksp_type gmres -ksp_view")
    if "type: hypre" not in output:
        pytest.skip("Missing: hypre")
    assert "approximate ideal restriction" in output and figure(output.split("unknowns  ")[-1], "iterations") < 40


def test_the_readme_c_lines_are_those_of_a_tutorial():
    source = "".join((ROOT / "tutorials" / name).read_text() for name in ("01_first_solve.c", "02_register.c"))
    for line in (block("c")[0] + block("c", (ROOT / "tutorials/README.md").read_text())[0]).splitlines():
        assert line.strip() in source


def test_the_readme_python():
    pytest.importorskip("petsc4py")
    before = "from petsc4py import PETSc\nksp = PETSc.KSP().create()\n"
    assert "dbcombo" in python(before + block("python")[0] + "print(ksp.getPC().getType())")


HOSTS = (ROOT / "docs/hosts.md").read_text()


def test_the_lines_for_dolfinx(todays_dolfinx):
    before = """from models import fem
from ufl import TestFunction, TrialFunction, dx, grad, inner
V, bcs = fem.poisson(fem.box("triangle", 4), 2)[1:3]
a, L = inner(grad(TrialFunction(V)), grad(TestFunction(V))) * dx, TestFunction(V) * dx
"""
    output = python(before + block("python", HOSTS)[0] + "print('top', u.x.array.max()); problem.solver.view()")
    assert "type: dbcombo" in output and figure(output, "top") == pytest.approx(0.0737, abs=2e-4)


@pytest.mark.slow
def test_the_lines_for_fortran(tmp_path):
    if not Path(petsc_flags("--variable=includedir"), "petscksp.mod").exists() or "CONDA_PREFIX" in os.environ:
        pytest.skip("Missing: PETSc's Fortran modules, with the compiler that made them")
    (tmp_path / "app.F90").write_text(block("fortran", HOSTS)[0] + """program app
#include <petsc/finclude/petscksp.h>
  use petscksp
  KSP solver
  PetscErrorCode ierr
  call PetscInitialize(ierr)
#if defined(LINKED)
  call register_dbpatch(ierr)
#endif
  call KSPCreate(PETSC_COMM_WORLD, solver, ierr)
  call KSPSetFromOptions(solver, ierr)
  call KSPView(solver, PETSC_VIEWER_STDOUT_WORLD, ierr)
  call PetscFinalize(ierr)
end program
""")
    run("mpifort app.F90 -DLINKED -o app", f"-L{BUILD} -Wl,-rpath,{BUILD} -lpcdbpatch", petsc_flags("--cflags --libs"),
        cwd=tmp_path)
    assert "type: dbcombo" in run(tmp_path / "app", "-pc_type dbcombo")
    source = (tmp_path / "app.F90").read_text()
    (tmp_path / "app.F90").write_text(source[source.index("program app"):])
    run("mpifort app.F90 -o app", petsc_flags("--cflags --libs"), cwd=tmp_path)
    assert "type: dbcombo" in run(as_run(block("sh", HOSTS)[0], tmp_path / "app"))
