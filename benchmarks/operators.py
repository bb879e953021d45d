"""Races the Mat type dbcell, and -pc_dbpatch_compress_operator, against AIJ.

    operators.py dbcell|dbcell-meshes|compress-operator [-quick]
"""
import functools
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Callable

import dolfinx.fem.petsc
from meshes import QUICK, ROUNDS, SCALAR_AMG, TWO_LEVELS, VECTOR_AMG, Result, best_of, hexahedra, part, time_solve
from models import fem
from unstructured import print_table

TUTORIAL = Path(__file__).resolve().parents[1] / os.environ.get("PCDBPATCH_BUILD", "build") / "tutorials/12_dbcell"


def box(shape: str, cells: int) -> Any:
    return fem.box(shape, 3 if QUICK else cells)


def run_tutorial(options: str) -> dict[str, float]:
    """Each run is a process of its own, so that it has its own peak of memory."""
    runs = [subprocess.run([TUTORIAL, *options.split()], check=True, capture_output=True, text=True,
                           env=fem.PLAIN_ENVIRONMENT).stdout for _ in range(ROUNDS)]
    figures = [dict(re.findall(r"(?m)^(\w+) +(\S+)", output)) for output in runs]
    return {name: min(float(one[name]) for one in figures) for name in figures[0]}


def compare_boxes() -> None:
    rows = [["problem", "unknowns", "assembly", "product", "setup plus solve", "iterations", "peak MB"]]
    for degree, cells, contrast in (2, 32, 3), (3, 20, 3), (5, 10, 3), (5, 20, 1):
        options = f"-degree {degree} -cells {3 if QUICK else cells} -contrast {contrast} -mat_type "
        ours, aij = run_tutorial(options + "dbcell"), run_tutorial(options + "aij")
        times = (f"{1e3 * ours[name]:.{int(name == 'product')}f} ({aij[name] / max(ours[name], 1e-6):.1f}x)"
                 for name in ("assembly", "product", "solve"))
        title = f"Q{degree} on {cells}^3" + (", rough" if contrast > 1 else "")
        rows.append([title, f"{ours['unknowns']:,.0f}", *times,
                     *(f"{ours[name]:.0f} / {aij[name]:.0f}" for name in ("iterations", "peak"))])
    print_table("A dbcell on boxes: ms (speed against AIJ), and dbcell / AIJ", rows)


def seconds(action: Callable[[], Any]) -> Result:
    start = time.perf_counter()
    action()
    return Result(time.perf_counter() - start, 0)


def multiplying(matrix: Any) -> Callable[[], Result]:
    x, y = matrix.createVecs()
    x.setRandom()
    return lambda: min(seconds(lambda: matrix.mult(x, y)) for _ in range(10))


MESHES: dict[str, Callable[[], fem.Problem]] = {
    "Gmsh P1": lambda: fem.poisson(part(0.025), 1, fem.left_side),
    "Gmsh P2": lambda: fem.poisson(part(0.05), 2, fem.left_side),
    "Gmsh P3": lambda: fem.poisson(part(0.075), 3, fem.left_side),
    "Gmsh P4": lambda: fem.poisson(part(0.1), 4, fem.left_side),
    "Gmsh elasticity P2": lambda: fem.with_rigid_motions(fem.elasticity(part(0.075), 2, 1.5)),
    "Gmsh P3, time step": lambda: fem.time_step(part(0.075), 3),
    "Gmsh P3, smooth coefficient": lambda: fem.poisson(part(0.075), 3, fem.left_side, swell=1),
    "graded Q3": lambda: fem.poisson(fem.graded_hexahedra(3 if QUICK else 14), 3, fem.left_side),
    "jittered Q4": lambda: fem.poisson(hexahedra(10, jitter=0.25), 4, fem.left_side),
}
BOXES: dict[str, Callable[[], fem.Problem]] = {
    "box of P2 tetrahedra": lambda: fem.poisson(box("tetrahedron", 22), 2),
    "box of P4 tetrahedra": lambda: fem.poisson(box("tetrahedron", 10), 4),
    "Q4 in 2D": lambda: fem.poisson(box("quadrilateral", 100), 4),
    "Q2": lambda: fem.poisson(box("hexahedron", 24), 2),
    "Q3": lambda: fem.poisson(box("hexahedron", 16), 3),
    "elasticity Q2": lambda: fem.with_rigid_motions(fem.elasticity(box("hexahedron", 14), 2, 1.5)),
}


def refill(problem: fem.Problem) -> None:
    """The matrix has its pattern already."""
    problem.matrix.zeroEntries()
    dolfinx.fem.petsc.assemble_matrix(problem.matrix, problem.form, problem.bcs)
    problem.matrix.assemble()


def compare_meshes() -> None:
    rows = [["problem", "filling, of AIJ's time", "product, ms", "speed against AIJ", "memory of AIJ's",
             "setup plus solve, ms", "with AIJ", "against p-multigrid"]]
    for name, make in {**MESHES, **BOXES}.items():
        problem = make()
        ours = fem.as_dbcell(problem)
        filling, aij_filling = best_of([functools.partial(seconds, functools.partial(fill, problem))
                                        for fill in (fem.as_dbcell, refill)])
        product, aij_product = best_of([multiplying(ours.matrix), multiplying(problem.matrix)])
        solves = best_of([*(functools.partial(time_solve, one, "") for one in (ours, problem)),
                          functools.partial(time_solve, problem, TWO_LEVELS, fem.true_interpolation(problem))])
        share = ours.matrix.getInfo()["memory"] / (12 * problem.matrix.getInfo()["nz_used"])
        rows.append([name, f"{filling.seconds / aij_filling.seconds:.2f}", f"{1e3 * product.seconds:.1f}",
                     f"{aij_product.seconds / product.seconds:.2f}x", f"{share:.0%}", *map(str, solves[:2]),
                     f"{solves[2].seconds / solves[0].seconds:.2f}x"])
    print_table("A dbcell that DOLFINx assembles", rows)


def compare_compression() -> None:
    rows = [["problem", "used", "with the option", "without", "AMG", "against without", "against AMG"]]
    problems = {"Q5": lambda: fem.poisson(box("hexahedron", 10), 5), **BOXES, **dict(list(MESHES.items())[2:])}
    for name, make in problems.items():
        problem = make()
        stock = VECTOR_AMG if problem.matrix.getBlockSize() > 1 else SCALAR_AMG
        ours, plain, *others = best_of([functools.partial(time_solve, problem, options)
                                        for options in ("-pc_dbpatch_compress_operator", "", *stock)])
        ksp = fem.make_solver(problem, "-pc_dbpatch_compress_operator")
        seen: list[str] = []
        ksp.setMonitor(lambda solver, *_: seen.append(solver.getOperators()[0].getType()))
        fem.iterations(ksp)
        rows.append([name, "yes" if "dbcell" in seen else "no", *map(str, (ours, plain, min(others))),
                     *(f"{rival.seconds / ours.seconds:.2f}x" for rival in (plain, min(others)))])
    print_table("From an AIJ matrix: setup plus solve, ms (iterations)", rows)


SECTIONS = {"dbcell": compare_boxes, "dbcell-meshes": compare_meshes, "compress-operator": compare_compression}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in SECTIONS:
        sys.exit(__doc__)
    SECTIONS[sys.argv[1]]()
