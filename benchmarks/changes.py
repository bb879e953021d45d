"""What a second setup costs after the values have changed, and what a dense row costs a multiplicative sweep.

    changes.py repeats|dense-row [-quick]
"""
import functools
import sys
import time
from typing import Any, Callable

import numpy as np
import scipy.sparse
from meshes import QUICK, ROUNDS, hexahedra, part
from models import fem
from petsc4py import PETSc
from unstructured import print_table


def seconds_of(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def repeat(assemble: Callable[..., fem.Problem]) -> list[str]:
    problem = assemble()
    first, mild, strong = problem.matrix.copy(), assemble(swell=0.1).matrix, assemble(swell=1.0).matrix
    stepped = first.copy()
    stepped.setDiagonal(1.3 * first.getDiagonal())
    x, y = first.createVecs()
    trial = PETSc.Log.Event("DBPatchTrial")
    product = min(seconds_of(lambda: first.mult(x, y)) for _ in range(10))

    cells = []
    firsts, trials = [], []
    for second in mild, strong, stepped:
        fresh, again = [], []
        for _ in range(ROUNDS):
            first.copy(problem.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            kept, new = (fem.make_solver(problem, fem.CG) for _ in range(2))
            before = trial.getPerfInfo()["time"]
            firsts.append(seconds_of(kept.setUp))
            trials.append(trial.getPerfInfo()["time"] - before + seconds_of(lambda: coarse_of(kept).apply(x, y)))
            second.copy(problem.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            again.append(seconds_of(kept.getPC().setUp))
            fresh.append(seconds_of(new.setUp))
        cells.append(f"{min(fresh) / min(again):.1f}x ({fem.iterations(kept)}, {fem.iterations(new)})")
    return [f"{min(firsts) / product:.0f}", f"{min(trials) / product:.1f}", *cells]


def coarse_of(ksp: Any) -> Any:
    return ksp.getPC().getCompositePC(1)


def compare_repeats() -> None:
    PETSc.Log.begin()
    problems = {
        "Gmsh P2": functools.partial(fem.poisson, part(0.05), 2, fem.left_side),
        "Gmsh P3": functools.partial(fem.poisson, part(0.075), 3, fem.left_side),
        "Gmsh elasticity P2": functools.partial(fem.elasticity, part(0.075), 2, 1.5),
        "warped Q3": functools.partial(fem.poisson, hexahedra(14, warp=0.15), 3, fem.left_side),
        "uniform Q3": functools.partial(fem.poisson, hexahedra(14), 3, fem.left_side),
    }
    print_table("A second setup against a new PC: speed (iterations of the two)", [
        ["problem", "first setup, MatMults", "its tests, MatMults", "coefficient by 10%", "coefficient by 100%",
         "diagonal by 30%"],
        *([name, *repeat(assemble)] for name, assemble in problems.items())])


def compare_dense_row() -> None:
    rows = [["patches", "no dense row", "a multiplier", "a dense row with a diagonal"]]
    for cells in (8, 16) if QUICK else (63, 126, 252):
        problem = fem.poisson(fem.box("quadrilateral", cells), 2)
        plain = scipy.sparse.csr_matrix(problem.matrix.getValuesCSR()[::-1])
        mean = np.full((1, plain.shape[0]), 1 / plain.shape[0])
        rows.append([str(cells**2)])
        for whole in plain, *(scipy.sparse.bmat([[plain, mean.T], [mean, [[corner]]]], "csr") for corner in (0., 1.)):
            matrix = PETSc.Mat().createAIJ(whole.shape, csr=(whole.indptr, whole.indices, whole.data))
            pc = fem.make_solver(problem._replace(matrix=matrix),
                                 "-pc_type dbpatch -pc_dbpatch_sweep multiplicative").getPC()
            x, y = matrix.createVecs()
            rows[-1].append(f"{1e3 * min(seconds_of(lambda: pc.apply(x, y)) for _ in range(10)):.1f}")
    print_table("A multiplicative sweep on 2D Q2, ms", rows)


SECTIONS = {"repeats": compare_repeats, "dense-row": compare_dense_row}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in SECTIONS:
        sys.exit(__doc__)
    SECTIONS[sys.argv[1]]()
