"""Each way to install, used from outside the checkout.

To save time, these builds skip optimization, and compile only the units that depend on how the library is configured.
They take the others from the main build.
"""
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from running import BUILD, LIBRARY, ROOT, figure, petsc_flags, run

pytestmark = pytest.mark.slow
C_PROGRAM = ROOT / "tutorials/02_register.c"
ELSEWHERE = {"PYTHONPATH": "", "CMAKE_BUILD_TYPE": "None", "PIP_NO_INDEX": "1", "PIP_NO_CACHE_DIR": "1"}
HOST = """#include <petscpc.h>
int main(int argc, char **argv) {
  PC pc;
  return PetscInitialize(&argc, &argv, NULL, NULL) || PCCreate(PETSC_COMM_WORLD, &pc) || PCSetFromOptions(pc) ||
         PCView(pc, NULL) || PCDestroy(&pc) || PetscFinalize();
}"""
OBJECTS = BUILD / "CMakeFiles/pcdbpatch_objects.dir"
# The check at loading is in base, SLEPc in analysis, and Highway in kernel_simd.
REUSED = {folder.name: OBJECTS / f"Unity/unity_{folder.name}_cxx.cxx.o" for folder in (ROOT / "src").iterdir()
          if folder.name not in ("base", "analysis", "python")}


def reusing_launcher(folder):
    """For CMAKE_CXX_COMPILER_LAUNCHER."""
    cases = "".join(f'*/{path.name}) exec cp {shlex.quote(str(path))} "$2" ;;\n' for path in REUSED.values())
    script = folder / "launcher"
    script.write_text(f'#!/bin/sh\nreuse() {{ while [ "$1" != -o ]; do shift; done; case $2 in\n{cases}esac; }}\n'
                      'reuse "$@"\nexec "$@"\n')
    script.chmod(0o755)
    return str(script)


def assert_solves(*program, env=ELSEWHERE, **options):
    output = run(*program, env=env, **options)
    assert figure(output, "iterations") < 20 and figure(output, "error") < 1e-6


def assert_installed(prefix, folder):
    library, = prefix.glob("lib*/**/libpcdbpatch.so")
    assert re.fullmatch(r"libpcdbpatch\.so\.\d+\.\d+\.\d+", library.resolve().name)
    exported = {line.split()[-1] for line in run("nm -D --defined-only", library).splitlines()}
    assert exported == set(re.findall(r"EXTERN PetscErrorCode (\w+)", (prefix / "include/pcdbpatch.h").read_text()))

    flags = run("pkg-config --cflags --libs pcdbpatch", env={"PKG_CONFIG_PATH": str(library.parent / "pkgconfig")})
    run("mpicc -std=c99 -Wall -Werror", shutil.copy(C_PROGRAM, folder), flags, "-o program", cwd=folder)
    assert_solves(folder / "program", ranks=2)


@pytest.fixture(scope="module")
def bare_petsc(tmp_path_factory):
    """Our PETSc as pip leaves it on a machine without mpicxx: in another place, with no PETSc.pc and without C++."""
    ours, root = Path(petsc_flags("--variable=prefix")), tmp_path_factory.mktemp("site") / "petsc"
    if not (ours / "include/petscversion.h").exists():
        pytest.skip("Missing: a PETSc that was installed in a prefix")
    shutil.copytree(ours / "include", root / "include")
    (root / "lib/petsc/conf").mkdir(parents=True)
    for library in ours.glob("lib/libpetsc*"):
        shutil.copy(library, root / "lib")
    for name in "include/petscconf.h", "lib/petsc/conf/petscvariables":
        text = re.sub(r"(?m)^(#define \w*_CXX|CXX).*$", "", (ours / name).read_text())
        (root / name).write_text(text.replace(str(ours), "${PETSC_DIR}"))
    return root


def test_cmake_install(tmp_path):
    run("cmake --install", BUILD, "--prefix", tmp_path / "prefix")
    assert_installed(tmp_path / "prefix", tmp_path)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.22)\nproject(user C)\nfind_package(pcdbpatch 0.1 REQUIRED)\n"
        "add_executable(user 02_register.c)\ntarget_link_libraries(user pcdbpatch::pcdbpatch)\n")
    run(f"cmake -S . -B build -DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}", cwd=tmp_path)
    run("cmake --build build", cwd=tmp_path)
    assert_solves(tmp_path / "build/user")


def test_makefile_install(tmp_path):
    (tmp_path / "build-make/src").mkdir(parents=True)
    for name, path in REUSED.items():
        shutil.copy(path, tmp_path / f"build-make/src/{name}.unit.o")
    env = {"PETSC_DIR": ""} if os.environ.get("PETSC_DIR") == os.environ.get("CONDA_PREFIX") else {}  # Conda sets none.
    run("make -j2 -f", ROOT / "makefile.petsc", f"CXXFLAGS=-O0 PREFIX={tmp_path / 'prefix'}",
        "install build-make/tutorials/09_box build-make/tutorials/02_register", cwd=tmp_path, env=env, timeout=600)
    assert_installed(tmp_path / "prefix", tmp_path)
    assert_solves(tmp_path / "build-make/tutorials/09_box", "-dim 2 -cells 8")


def test_the_makefile_compiles_for_a_petsc_without_cxx(tmp_path, bare_petsc):
    run("make -f", ROOT / "makefile.petsc", f"PETSC_DIR={bare_petsc} PETSC_ARCH= CXXFLAGS=-O0",
        "build-make/src/base.unit.o", cwd=tmp_path)
    assert "require_same_petsc" in run("nm", tmp_path / "build-make/src/base.unit.o")


def test_the_makefile_gives_the_linker_of_macos_its_own_flags(tmp_path):
    commands = run("make -n -f", ROOT / "makefile.petsc", "SL_LINKER_SUFFIX=dylib install", cwd=tmp_path)
    assert "-dynamiclib -install_name @rpath/libpcdbpatch.0.dylib" in commands
    assert not re.search(r"soname|version-script|libpcdbpatch\.so", commands)


def test_a_petsc_without_mpi_is_named(tmp_path, bare_petsc):
    serial = shutil.copytree(bare_petsc, tmp_path / "petsc")
    with open(serial / "include/petscconf.h", "a") as header:
        header.write("#define PETSC_HAVE_MPIUNI 1\n")
    output = run("cmake -S", ROOT, "-B", tmp_path / "build", f"-DPETSC_DIR={serial}", fails=True)
    assert "was built without MPI" in " ".join(output.split())


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_install(tmp_path, source, request):
    """The install from git has a petsc4py that loads another PETSc than the one that it has recorded."""
    folder = Path(pytest.importorskip("petsc4py").__file__).parent
    if source == "git" and any("(RPATH)" in run("readelf -d", module) for module in folder.glob("lib/**/PETSc*.so")):
        pytest.skip("This petsc4py cannot be made to load another PETSc")
    copy, python, env = tmp_path / "copy", tmp_path / "venv/bin/python", dict(ELSEWHERE)
    env["CMAKE_CXX_COMPILER_LAUNCHER"] = reusing_launcher(tmp_path)
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", "build*", "*.egg-info", ".*_cache"))
    run(Path(sys.executable), "-m venv --system-site-packages --without-pip", tmp_path / "venv")
    if source == "wheel":
        run(python, "-m pip wheel --no-build-isolation --no-deps -w", tmp_path, copy, env=env)
        target, = tmp_path.glob("pcdbpatch-*linux*.whl")
    else:
        for command in "init", "add -A", "-c user.name=test -c user.email=test@localhost commit -m copy":
            run("git", command, cwd=copy)
        target, petsc = f"git+file://{copy}", request.getfixturevalue("bare_petsc")
        env["LD_LIBRARY_PATH"] = str(petsc / "lib")
    run(python, "-m pip install --no-build-isolation", target, env=env)
    shutil.rmtree(copy)
    package, = (tmp_path / "venv").glob("lib/*/site-packages/pcdbpatch")
    assert (package / "py.typed").exists()
    needs = run("readelf -d", package / "libpcdbpatch.so")
    if source == "git":
        assert str(petsc) in needs and "slepc" not in needs
    elif "SLEPC_DIR" not in os.environ and not os.environ.get("PETSC_ARCH"):
        assert ("slepc" in needs) == ("slepc" in run("readelf -d", LIBRARY))
    assert_solves(python, shutil.copy(ROOT / "tutorials/03_petsc4py.py", tmp_path), "-cells 6", cwd=tmp_path, env=env)

    # A C program needs only the package and PETSc, and can link to the library or load it.
    version, include, library = run(python, "-c", shlex.quote(
        "import importlib.metadata as m, pcdbpatch as p; assert p.__version__ == m.version('pcdbpatch'); "
        "print(p.__version__, p.get_include(), p.get_library())"), cwd=tmp_path, env=env).split()
    assert LIBRARY.resolve().name.endswith("." + version) and package in Path(include).parents
    run("mpicc", C_PROGRAM, f"-I{include} {library} -Wl,-rpath,{package} -o program", petsc_flags("--cflags --libs"),
        cwd=tmp_path)
    assert_solves(tmp_path / "program", env=env)
    (tmp_path / "host.c").write_text(HOST)
    run("mpicc host.c -o host", petsc_flags("--cflags --libs"), f"-Wl,-rpath,{petsc_flags('--variable=libdir')}",
        cwd=tmp_path)
    assert "type: dbcombo" in run(tmp_path / "host", f"-dll_append {library} -pc_type dbcombo", env=env)
