"""Builds the C library with CMake, so that the wheel carries it. The rest is in pyproject.toml."""
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).parent.resolve()


class BuildWithCMake(build_ext):  # type: ignore[misc]
    def run(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            self.spawn(["cmake", "-S", str(ROOT), "-B", folder, "-DPCDBPATCH_BUILD_EXTRAS=OFF",
                        "-DCMAKE_UNITY_BUILD=ON", "-DCMAKE_BUILD_WITH_INSTALL_RPATH=ON",
                        f"-DPython3_EXECUTABLE={sys.executable}"])
            self.spawn(["cmake", "--build", folder, "--target", "pcdbpatch_python", "-j", str(os.cpu_count() or 1)])
            package = Path(self.get_ext_fullpath("pcdbpatch.libpcdbpatch")).parent
            package.mkdir(parents=True, exist_ok=True)
            for library in Path(folder, "python", "pcdbpatch").glob("*.so"):
                shutil.copy(library, package)


setup(version=".".join(re.findall(r"#define PCDBPATCH_VERSION_\w+ (\d+)", (ROOT / "include/pcdbpatch.h").read_text())),
      ext_modules=[Extension("pcdbpatch.libpcdbpatch", [])], cmdclass={"build_ext": BuildWithCMake})
