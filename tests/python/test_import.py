"""import pcdbpatch, in every order."""
import shutil
from pathlib import Path

import pytest
from running import BUILD, LIBRARY, petsc_flags, python, run

pytest.importorskip("petsc4py")
USE = """
from petsc4py import PETSc
PETSc.PC().create().setType('dbcombo')
print('got', PETSc.Options().getInt('n', 0))"""


@pytest.mark.parametrize("start, value", [
    ("import pcdbpatch, petsc4py, sys; petsc4py.init(sys.argv)", 7),
    ("import pcdbpatch, petsc4py; petsc4py.init(['', '-n', '8'])", 8),
    ("import petsc4py, sys; petsc4py.init(sys.argv); import pcdbpatch", 7),
    ("import petsc4py.lib, sys; petsc4py.lib.ImportPETSc(); import pcdbpatch; petsc4py.init(sys.argv)", 7),
    ("import pcdbpatch", 0),
    ("import pcdbpatch, petsc4py, sys; petsc4py.init(sys.argv); import dolfinx", 7),
    ("import dolfinx, pcdbpatch", 0)])
def test_the_types_are_there_and_the_options_are_kept(start, value):
    if "dolfinx" in start:
        pytest.importorskip("dolfinx")
    assert f"got {value}" in python(start + USE, "-n 7")


def test_importing_does_not_start_petsc():
    assert python("import pcdbpatch, sys; print('petsc4py.PETSc' in sys.modules)").strip() == "False"


def test_a_missing_library_is_named(tmp_path):
    shutil.copytree(BUILD / "python/pcdbpatch", tmp_path / "pcdbpatch", ignore=shutil.ignore_patterns("*.so"))
    assert "The pcdbpatch library cannot be loaded" in python("import pcdbpatch" + USE, cwd=tmp_path, fails=True)


@pytest.fixture
def complex_petsc():
    folders = list(Path("/usr/lib/petscdir").glob("petsc3.*/*-complex/lib/libpetsc_complex.so"))
    if not folders or not petsc_flags("--variable=prefix").startswith("/usr/lib"):
        pytest.skip("Missing: a second PETSc for the same MPI (libpetsc-complex-dev)")
    return folders[0]


def test_python_refuses_a_library_for_another_petsc(tmp_path, complex_petsc):
    shutil.copytree(BUILD / "python/pcdbpatch", tmp_path / "pcdbpatch")
    shutil.copy(complex_petsc, tmp_path / "pcdbpatch/libpcdbpatch.so")
    assert "built for another PETSc" in python("import pcdbpatch" + USE, cwd=tmp_path, fails=True)


def test_dll_append_refuses_a_library_for_another_petsc(complex_petsc):
    output = python(f"import ctypes; petsc = ctypes.CDLL('{complex_petsc}', ctypes.RTLD_GLOBAL); "
                    "print('code', petsc.PetscInitializeNoArguments() or petsc.PCInitializePackage())",
                    env={"PETSC_OPTIONS": f"-dll_append {LIBRARY}"})
    assert "real scalars, but the program runs" in output and "code 76" in output


def test_a_blas_with_wider_integers_is_refused():
    wide = list(Path("/usr/lib").glob("*/blas64/libblas64.so.3"))
    if not wide:
        pytest.skip("Missing: a BLAS with 64-bit integers (libblas64-3)")
    output = python("import pcdbpatch" + USE, env={"LD_PRELOAD": str(wide[0])}, fails=True)
    assert "a BLAS with 32-bit integers, but the program runs one with 64-bit integers" in output


def test_a_petsc_in_single_precision_is_refused(tmp_path):
    """Debian has none, so the one function that tells the precision answers as it would there."""
    (tmp_path / "single.c").write_text(
        "#include <petscsys.h>\n"
        "PetscErrorCode PetscDataTypeFromString(const char *name, PetscDataType *type, PetscBool *found)\n"
        "{ *type = PETSC_FLOAT; *found = PETSC_TRUE; return 0; }\n")
    run("mpicc -shared -fPIC single.c -o single.so", petsc_flags("--cflags"), cwd=tmp_path)
    output = python("import pcdbpatch" + USE, env={"LD_PRELOAD": str(tmp_path / "single.so")}, fails=True)
    assert "single-precision real scalars. Build pcdbpatch again" in output
