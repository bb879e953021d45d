import sys
from pathlib import Path

import pytest
from running import run


@pytest.mark.parametrize("name, needs", [("test_package.py", "petsc4py"), ("test_dolfinx.py", "dolfinx")])
def test_on_two_ranks(name, needs):
    pytest.importorskip(needs)
    output = run(Path(sys.executable), "-m pytest -qx -p no:cacheprovider", Path(__file__).with_name(name), ranks=2)
    assert output.count(" passed") == 2
