"""Each way to install, used from outside the checkout. The builds skip optimization, to save time."""
import re
import shutil
import sys
from pathlib import Path

import pytest
from running import BUILD, ROOT, figure, run

C_PROGRAM = ROOT / "tutorials/02_register.c"
ELSEWHERE = {"PYTHONPATH": "", "CMAKE_BUILD_TYPE": "None", "PIP_NO_INDEX": "1", "PIP_NO_CACHE_DIR": "1"}


def assert_solves(*program, **options):
    output = run(*program, env=ELSEWHERE, **options)
    assert figure(output, "iterations") < 20 and figure(output, "error") < 1e-6


def assert_installed(prefix, folder):
    library, = prefix.glob("lib*/**/libpcdbpatch.so")
    assert re.fullmatch(r"libpcdbpatch\.so\.\d+\.\d+\.\d+", library.resolve().name)
    exported = {line.split()[-1] for line in run("nm -D --defined-only", library).splitlines()}
    assert exported == set(re.findall(r"EXTERN PetscErrorCode (\w+)", (prefix / "include/pcdbpatch.h").read_text()))

    flags = run("pkg-config --cflags --libs pcdbpatch", env={"PKG_CONFIG_PATH": str(library.parent / "pkgconfig")})
    run("mpicc -std=c99 -Wall -Werror", shutil.copy(C_PROGRAM, folder), flags, "-o program", cwd=folder)
    assert_solves(folder / "program", ranks=2)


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
    run("make -j2 -f", ROOT / "makefile.petsc", f"CXXFLAGS=-O0 PREFIX={tmp_path / 'prefix'}",
        "install build-make/tutorials/01_poisson build-make/tutorials/02_register", cwd=tmp_path, timeout=600)
    assert_installed(tmp_path / "prefix", tmp_path)
    assert_solves(tmp_path / "build-make/tutorials/01_poisson", "-dim 2 -cells 8")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_install(tmp_path, source):
    pytest.importorskip("petsc4py")
    copy, python = tmp_path / "copy", tmp_path / "venv/bin/python"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", "build*", "*.egg-info", ".*_cache"))
    run(Path(sys.executable), "-m venv --system-site-packages --without-pip", tmp_path / "venv")
    if source == "wheel":
        run(python, "-m pip wheel --no-build-isolation --no-deps -w", tmp_path, copy, env=ELSEWHERE)
        target, = tmp_path.glob("pcdbpatch-*linux*.whl")
    else:
        for command in "init", "add -A", "-c user.name=test -c user.email=test@localhost commit -m copy":
            run("git", command, cwd=copy)
        target = f"git+file://{copy}"
    run(python, "-m pip install --no-build-isolation", target, env=ELSEWHERE)
    shutil.rmtree(copy)
    assert list((tmp_path / "venv").glob("lib/*/site-packages/pcdbpatch/py.typed"))
    assert_solves(python, shutil.copy(ROOT / "tutorials/03_petsc4py.py", tmp_path), "-cells 6", cwd=tmp_path)
