from pathlib import Path

import pytest
from running import petsc_flags, run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if hasattr(item, "callspec") and item.callspec.params.get("ranks", 1) > 1:
            item.add_marker(pytest.mark.several_ranks)


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """A folder with PETSc's own SNES tutorials, compiled as they are."""
    prefix, folder = Path(petsc_flags("--variable=prefix")), tmp_path_factory.mktemp("examples")
    release = petsc_flags("--modversion").rpartition(".")[0]
    roots = prefix / "share/petsc/examples", prefix.parent, Path("/usr/share/petsc", release, "share/petsc/examples")
    sources = next((path for root in roots if (path := root / "src/snes/tutorials").is_dir()), None)
    if sources is None:
        pytest.skip("Missing: the sources of PETSc's tutorials")
    for name in "ex13", "ex17", "ex62":
        run("mpicc", sources / f"{name}.c", "-o", folder / name, petsc_flags("--cflags", "--libs"), "-lm",
            f"-Wl,-rpath,{petsc_flags('--variable=libdir')}")
    return folder


@pytest.fixture
def todays_dolfinx():
    pytest.importorskip("dolfinx", minversion="0.10")
