"""Prints what compression costs on unstructured meshes, and what the coarse space from the matrix costs."""
import time

from models import fem
from petsc4py import PETSc

import pcdbpatch

SETTINGS = {
    "`none`": "database_type none",
    "defaults": "tol 0.25",
    "`tol 0.5`": "tol 0.5",
    "`database_size 64`": "database_size 64",
    "`kmeans`, 32": "database_type kmeans -pc_dbpatch_database_size 32",
    "`kmeans`, 64, `bootstrap`": "database_type kmeans -pc_dbpatch_database_size 64 -pc_dbpatch_bootstrap",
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
    for name, dim, cells, degree in ("3200 triangles", 2, 40, 3), ("3200 triangles", 2, 40, 4), \
                                    ("3072 tetrahedra", 3, 8, 3), ("3072 tetrahedra", 3, 8, 4):
        problem = fem.poisson(fem.jittered(dim, cells), degree)
        # Tetrahedra have more than 32 patterns of Dirichlet rows.
        rows.append([f"{name}, P{degree}", *("-" if dim == 3 and setting.endswith("32") else measure(problem, setting)
                                             for setting in SETTINGS.values())])
    print_table("Entries, GMRES iterations and setup ms of dbcombo on jittered simplices", rows)


def compare_coarse_spaces() -> None:
    degrees = 2, 3, 4, 5
    rows = [["problem", *(f"p = {degree}" for degree in degrees)]]
    for equation in fem.poisson, fem.elasticity:
        for shape, cells in ("triangle", 24), ("quadrilateral", 24), ("tetrahedron", 5), ("hexahedron", 5):
            rows.append([f"{equation.__name__}, {shape}"])
            for degree in degrees:
                if equation is fem.elasticity and cells == 5 and degree > 3:
                    rows[-1].append("-")
                    continue
                problem = equation(fem.box(shape, cells), degree)
                rows[-1].append(" / ".join(str(fem.iterations(fem.make_solver(problem, geometric=geometric)))
                                           for geometric in (False, True)))
    print_table("GMRES iterations with P0 from the matrix / from the function space", rows)


if __name__ == "__main__":
    compare_settings()
    compare_coarse_spaces()
