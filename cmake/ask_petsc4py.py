"""Prints PETSC_DIR and PETSC_ARCH of the PETSc that petsc4py loads, as options for CMake. It does not start PETSc."""
import ctypes
import os
from pathlib import Path

import petsc4py
import petsc4py.lib


def loaded_library(module_file: str) -> Path:
    """The file in which the dynamic loader has found PetscInitialize() for that module."""
    # Dl_info has four pointers, of which the first is the name of the file.
    info = (ctypes.c_char_p * 4)()
    ctypes.CDLL(None).dladdr(ctypes.CDLL(module_file).PetscInitialize, info)
    return Path(os.fsdecode(info[0] or b"")).resolve()


def main() -> None:
    module = petsc4py.lib.ImportPETSc()
    # petsc4py records where PETSc was when it was built. Under pip that is often a temporary folder, so the library
    # that is really loaded comes first. A distribution keeps that apart from the headers, and there the record holds.
    root = loaded_library(module.__file__).parents[1]
    if (root / "include/petscconf.h").exists() and (root / "lib/petsc/conf/petscvariables").exists():
        is_installed = (root / "include/petscversion.h").exists()
        folder, arch = (root, "") if is_installed else (root.parent, root.name)
    else:
        folder, arch = petsc4py.get_config()["PETSC_DIR"], module.__arch__
    print(f"-DPETSC_DIR={folder}\n-DPETSC_ARCH={arch}")


if __name__ == "__main__":
    main()
