"""Builds the C library with CMake, so that the wheel carries it and its header. The rest is in pyproject.toml."""
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).parent.resolve()


def petsc_of_petsc4py() -> list[str]:
    """The options that give CMake the PETSc of petsc4py. Without a petsc4py, CMake reads PETSC_DIR and PETSC_ARCH."""
    # pip isolates a build through these two variables. A petsc4py is then seen only without them.
    unisolated = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    for environment in dict(os.environ), unisolated:
        asked = subprocess.run([sys.executable, ROOT / "cmake/ask_petsc4py.py"], env=environment, text=True,
                               capture_output=True)
        if asked.returncode == 0:
            return asked.stdout.splitlines()[-2:]
    print(f"petsc4py does not tell its PETSc, so PETSC_DIR or the system decides:\n{asked.stderr}", file=sys.stderr)
    return []


class BuildWithCMake(build_ext):  # type: ignore[misc]
    def run(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            self.spawn(["cmake", "-S", str(ROOT), "-B", folder, "-DPCDBPATCH_BUILD_EXTRAS=OFF",
                        "-DCMAKE_BUILD_WITH_INSTALL_RPATH=ON", f"-DPython3_EXECUTABLE={sys.executable}",
                        *petsc_of_petsc4py()])
            self.spawn(["cmake", "--build", folder, "--target", "pcdbpatch_python", "-j", str(os.cpu_count() or 1)])
            package = Path(self.get_ext_fullpath("pcdbpatch.libpcdbpatch")).parent
            shutil.copytree(Path(folder, "python", "pcdbpatch"), package, dirs_exist_ok=True,
                            ignore=shutil.ignore_patterns("*.py", "py.typed"))


setup(version=".".join(re.findall(r"#define PCDBPATCH_VERSION_\w+ (\d+)", (ROOT / "include/pcdbpatch.h").read_text())),
      ext_modules=[Extension("pcdbpatch.libpcdbpatch", [])], cmdclass={"build_ext": BuildWithCMake})
