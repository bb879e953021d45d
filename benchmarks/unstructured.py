"""Prints what compression costs on unstructured meshes, and what the coarse space from the matrix costs."""
import time
from typing import Callable

from models import fem
from petsc4py import PETSc

import pcdbpatch

SETTINGS = {
    "`auto`": "database_type auto",
    "`none`": "database_type none",
    "`greedy`": "database_type greedy",
    "`tol 0.5`": "tol 0.5",
    "`kmeans`, 64": "database_type kmeans -pc_dbpatch_database_size 64",
}


def print_table(title: str, rows: list[list[str]]) -> None:
    lines = ["| " + " | ".join(row) + " |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])]
    PETSc.Sys.Print("\n".join(["", f"### {title}", "", *lines]))


def measure(problem: fem.Problem, setting: str) -> str:
    ksp = fem.make_solver(problem, "-pc_dbpatch_" + setting)
    start = time.perf_counter()
    entries = pcdbpatch.get_counts(ksp.getPC()).entries
    seconds = time.perf_counter() - start
    return f"{entries}, {fem.iterations(ksp)}, {1e3 * seconds:.0f}"


def compare_settings() -> None:
    rows = [["mesh", *SETTINGS]]
    for name, domain in (("jittered triangles", fem.jittered(2, 40)), ("jittered tetrahedra", fem.jittered(3, 8)),
                         ("Gmsh tetrahedra", fem.gmsh_part(0.1))):
        for degree in 2, 3, 4:
            problem = fem.poisson(domain, degree, fem.left_side)
            rows.append([f"{name}, P{degree}", *(measure(problem, setting) for setting in SETTINGS.values())])
    print_table("Entries, GMRES iterations and setup ms of dbcombo", rows)


def compare_coarse_spaces() -> None:
    degrees = 2, 3, 4, 5
    rows = [["problem", *(f"p = {degree}" for degree in degrees)]]
    equations: list[Callable[..., fem.Problem]] = [fem.poisson, fem.elasticity]
    for equation in equations:
        for shape, cells in ("triangle", 24), ("quadrilateral", 24), ("tetrahedron", 5), ("hexahedron", 5):
            rows.append([f"{equation.__name__}, {shape}"])
            for degree in degrees:
                if equation is fem.elasticity and cells == 5 and degree > 3:
                    rows[-1].append("-")
                    continue
                problem = equation(fem.box(shape, cells), degree)
                rows[-1].append(" / ".join(str(fem.iterations(fem.make_solver(problem, geometric=geometric)))
                                           for geometric in (False, True)))
    print_table("GMRES iterations with P from the matrix / from the function space", rows)


if __name__ == "__main__":
    compare_settings()
    compare_coarse_spaces()
