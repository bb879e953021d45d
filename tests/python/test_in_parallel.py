import sys
from pathlib import Path

import pytest
from running import run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name, needs, ranks", [
    ("test_package.py", "petsc4py", 2), ("test_dolfinx.py", "dolfinx", 2), ("test_gmsh.py", "dolfinx", 2),
    ("test_gmsh.py", "dolfinx", 3), ("test_spaces.py", "dolfinx", 2), ("test_spaces.py", "dolfinx", 3),
    ("test_blocks.py", "dolfinx", 2), ("test_blocks.py", "dolfinx", 3), ("test_problems.py", "dolfinx", 2)])
def test_on_several_ranks(name, needs, ranks):
    pytest.importorskip(needs, minversion="0.10" if name == "test_problems.py" else None)
    output = run(Path(sys.executable), "-m pytest -qx -p no:cacheprovider", Path(__file__).with_name(name), ranks=ranks)
    assert output.count(" passed") == ranks or output.count(" skipped") == ranks
