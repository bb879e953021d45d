"""Races dbcombo, from the matrix alone, against PETSc's stock solvers on irregular meshes and on boxes.

    meshes.py meshes|numberings|jumps|mesh-ranks|mesh-growth [-quick]
"""
import functools
import sys
import time
from typing import Any, Callable, NamedTuple

import numpy as np
from models import fem
from mpi4py import MPI
from petsc4py import PETSc
from unstructured import print_table

import pcdbpatch

QUICK = "-quick" in sys.argv
ROUNDS = 1 if QUICK else 3


def boomeramg(prefix: str, *settings: str) -> str:
    tuning = "coarsen_type HMIS", "interp_type ext+i", "P_max 4", *settings
    return f"-{prefix}pc_type hypre " + "".join(f"-{prefix}pc_hypre_boomeramg_{setting} " for setting in tuning)


TWO_LEVELS = ("-pc_type mg -pc_mg_levels 2 -pc_mg_galerkin both -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 "
              "-mg_levels_pc_type sor " + boomeramg("mg_coarse_"))
SCALAR_AMG = boomeramg(""), boomeramg("", "strong_threshold 0.5"), boomeramg("", "agg_nl 1")
VECTOR_AMG = "-pc_type gamg", boomeramg("", "strong_threshold 0.5")


def part(size: float) -> Any:
    return fem.gmsh_part(0.3 if QUICK else size)


def hexahedra(cells: int, **distortion: float) -> Any:
    return fem.distorted_hexahedra(3 if QUICK else cells, **distortion)


def irregular(jump: float = 1) -> dict[str, Callable[[], fem.Problem]]:
    poisson = functools.partial(fem.poisson, wall=fem.left_side, jump=jump)
    return {
        "Gmsh P2": lambda: poisson(part(0.05), 2),
        "Gmsh P3": lambda: poisson(part(0.075), 3),
        "Gmsh P4": lambda: poisson(part(0.1), 4),
        "Gmsh elasticity P2": lambda: fem.with_rigid_motions(fem.elasticity(part(0.075), 2, 1.5, jump=jump)),
        "warped Q3": lambda: poisson(hexahedra(14, warp=0.15), 3),
        "jittered Q4": lambda: poisson(hexahedra(10, jitter=0.25), 4),
    }


# Uniform hexahedra with Gauss-Lobatto nodes. The coefficient varies, so that the cells are not copies of each other.
BOXES: dict[str, Callable[[], fem.Problem]] = {
    "box Q3": lambda: fem.poisson(hexahedra(16), 3, fem.left_side, swell=1),
    "box Q5": lambda: fem.poisson(hexahedra(10), 3 if QUICK else 5, fem.left_side, swell=1),
}


class Result(NamedTuple):
    seconds: float
    iterations: int

    def __str__(self) -> str:
        return f"{1e3 * self.seconds:.0f} ({self.iterations})" if np.isfinite(self.seconds) else "fails"


def time_solve(problem: fem.Problem, options: str, interpolation: Any = None) -> Result:
    ksp = fem.make_solver(problem, fem.CG + options)
    if interpolation:
        ksp.getPC().setMGInterpolation(1, interpolation)
    fem.WORLD.barrier()
    start = time.perf_counter()
    with fem.options_in_force(options):
        iterations = fem.iterations(ksp)
    result = Result(fem.WORLD.allreduce(time.perf_counter() - start, MPI.MAX), iterations)
    ksp.destroy()
    return result


def best_of(runs: list[Callable[[], Result]]) -> list[Result]:
    """All take turns, and run equally often."""
    return [min(results) for results in zip(*([run() for run in runs] for _ in range(ROUNDS)))]


def shuffled(problem: fem.Problem, interpolation: Any) -> tuple[fem.Problem, Any]:
    """The same on one rank, with the nodes in a random order."""
    block = problem.matrix.getBlockSize()
    nodes = np.random.default_rng(0).permutation(problem.matrix.size[0] // block).astype(PETSc.IntType)
    order = PETSc.IS().createBlock(block, nodes)
    matrix = problem.matrix.permute(order, order)
    if block > 1:
        vectors = [vector.copy() for vector in problem.matrix.getNearNullSpace().getVecs()]
        for vector in vectors:
            vector.array[:] = vector.array[order.indices]
        matrix.setBlockSize(block)
        matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors))
    columns = PETSc.IS().createStride(interpolation.size[1], 0, 1)
    columns.setBlockSize(block)
    return problem._replace(matrix=matrix), interpolation.createSubMatrix(order, columns)


def race(problem: fem.Problem, shuffle: bool) -> list[str]:
    interpolation = fem.true_interpolation(problem)
    if shuffle:
        problem, interpolation = shuffled(problem, interpolation)
    stock = VECTOR_AMG if problem.matrix.getBlockSize() > 1 else SCALAR_AMG
    ours, none, multigrid, *others = best_of([
        functools.partial(time_solve, problem, options, interpolation if options == TWO_LEVELS else None)
        for options in ("", "-pc_dbpatch_database_type none", TWO_LEVELS, *stock)])
    pc = fem.make_solver(problem).getPC()
    counts, memory = pcdbpatch.get_counts(pc), pcdbpatch.get_memory(pc)
    rivals = min(others), multigrid, none
    gains = (f"{rival.seconds / ours.seconds:.2f}x" for rival in rivals)
    matrix_bytes = 12 * problem.matrix.getInfo()["nz_used"]
    return [str(problem.matrix.size[0]), str(counts.patches), *map(str, (ours, *rivals)), *gains, str(counts.entries),
            " / ".join(f"{size / 1e6:.0f}" for size in (memory.held, memory.uncompressed, matrix_bytes))]


def compare(title: str, problems: dict[str, Callable[[], fem.Problem]], shuffle: bool = False) -> None:
    print_table(title + ": setup plus solve, ms (iterations)", [
        ["problem", "unknowns", "patches", "dbcombo", "AMG", "p-multigrid", "`none`", "against AMG",
         "against p-multigrid", "against `none`", "entries", "MB: smoother / inverses / matrix"],
        *([name, *race(make(), shuffle)] for name, make in problems.items())])


def compare_growth() -> None:
    rows = [["problem", "cells", "iterations", "MatMult", "setup", "setup plus solve", "memory"]]
    for degree, sizes in (2, (0.075, 0.0338)), (3, (0.1, 0.0455)):
        problems = [fem.poisson(fem.gmsh_part(4 * size if QUICK else size), degree, fem.left_side) for size in sizes]

        def timed(action: Callable[[fem.Problem], Any]) -> str:
            def run(problem: fem.Problem) -> Result:
                start = time.perf_counter()
                action(problem)
                return Result(time.perf_counter() - start, 0)

            small, large = best_of([lambda: run(problems[0]), lambda: run(problems[1])])
            return f"{large.seconds / small.seconds:.1f}x"

        def multiply(problem: fem.Problem) -> None:
            x, y = problem.matrix.createVecs()
            for _ in range(20):
                problem.matrix.mult(x, y)

        solvers = [fem.make_solver(problem, fem.CG) for problem in problems]
        cells = [pcdbpatch.get_counts(ksp.getPC()).patches for ksp in solvers]
        held = [pcdbpatch.get_memory(ksp.getPC()).held for ksp in solvers]
        rows.append([f"Gmsh P{degree}", "{} to {}".format(*cells) + f" ({cells[1] / cells[0]:.1f}x)",
                     "{} to {}".format(*map(fem.iterations, solvers)), timed(multiply),
                     timed(lambda problem: fem.make_solver(problem).setUp()),
                     timed(lambda problem: fem.iterations(fem.make_solver(problem, fem.CG))),
                     f"{held[1] / held[0]:.1f}x"])
    print_table("Ten times the cells of a Gmsh mesh", rows)


SECTIONS: dict[str, Callable[[], None]] = {
    "meshes": lambda: compare("One rank", irregular() | BOXES),
    "numberings": lambda: compare("Nodes in a random order", irregular(), shuffle=True),
    "jumps": lambda: compare("A coefficient that jumps", irregular(jump=1e3)),
    "mesh-ranks": lambda: compare(f"{fem.WORLD.size} ranks", irregular()),
    "mesh-growth": compare_growth,
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in SECTIONS:
        sys.exit(__doc__)
    SECTIONS[sys.argv[1]]()
