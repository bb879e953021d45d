"""Solves two million unknowns of degree 4 on a Gmsh mesh, with a dbcell and with AIJ, and reports the peak memory.

    peak.py [-quick]

Each solve is a process of its own, whose peak includes Python, DOLFINx and the mesh.
"""
import os
import resource
import subprocess
import sys
import time

import ufl
from meshes import QUICK, part
from models import fem, releases
from unstructured import print_table

# A process that inherited the variables of our MPI would take itself for a rank of this job.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("OMPI_", "PMI", "ORTE_"))}


def solve(kind: str) -> list[str]:
    space = releases.function_space(part(0.035), ("Lagrange", 4))
    start = time.perf_counter()
    problem = fem.assemble(space, lambda u, v: ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, fem.left_side, kind)
    filled = time.perf_counter()
    iterations = fem.iterations(fem.make_solver(problem, fem.CG))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [kind, f"{problem.matrix.size[0]:,}", f"{filled - start:.1f}", f"{time.perf_counter() - filled:.1f}",
            str(iterations), f"{peak:.0f}"]


def in_a_process(kind: str) -> list[str]:
    return subprocess.run([sys.executable, __file__, kind, *["-quick"] * QUICK], check=True, stdout=subprocess.PIPE,
                          text=True, env=ENVIRONMENT).stdout.split()


if __name__ == "__main__":
    if sys.argv[1:2] in (["dbcell"], ["aij"]):
        print(*solve(sys.argv[1]))
    else:
        print_table("P4 on a large Gmsh mesh", [
            ["matrix", "unknowns", "assembly, s", "setup plus solve, s", "iterations", "peak MB"],
            *map(in_a_process, ("dbcell", "aij"))])
