"""Solves a LinearProblem of DOLFINx with dbcombo: P4 triangles, and a coefficient that varies a hundredfold.

    mpiexec -n 2 python3 04_dolfinx.py -cells 32 -poisson_ksp_view
    python3 04_dolfinx.py -plot entries.png

pc_type dbcombo alone would work too. set_function_space() spares it the search, and gives it the true linear elements.
The mesh is regular and the coefficient is constant in each cell, so kind="dbcell" stores a few element matrices in
place of the sparse matrix. -kind aij assembles the usual one.

The program needs DOLFINx 0.10 or later.
"""
import sys
from typing import Any

import numpy as np
import petsc4py

import pcdbpatch

petsc4py.init(sys.argv)
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem.petsc import LinearProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

SOLVER = {"ksp_type": "cg", "pc_type": "dbcombo", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True}


def draw(pc: PETSc.PC, square: Any, path: str) -> None:
    import matplotlib.pyplot as plt

    from pcdbpatch import plot

    assignment, tolerances = pcdbpatch.get_assignment(pc), np.logspace(-5, 0, 11)
    square.topology.create_connectivity(2, 2)
    centres = mesh.compute_midpoints(square, 2, np.arange(len(assignment), dtype=np.int32))
    counts, curve = pcdbpatch.histogram(pc), pcdbpatch.compressibility_curve(pc, tolerances)
    parts = square.comm.gather((centres, assignment))
    if square.comm.rank == 0:
        figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
        plot.cluster_map(np.vstack([part[0] for part in parts]), np.hstack([part[1] for part in parts]), axes[0])
        plot.histogram(counts, axes[1])
        plot.compressibility(tolerances, curve, counts.sum(), axes[2])
        figure.savefig(path)


def main() -> None:
    cells = PETSc.Options().getInt("cells", 32)
    square = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
    space = fem.functionspace(square, ("Lagrange", 4))
    wall = mesh.locate_entities_boundary(square, 1, lambda x: np.full(x.shape[1], True))
    bcs = [fem.dirichletbc(PETSc.ScalarType(0), fem.locate_dofs_topological(space, 1, wall), space)]

    rho = fem.Function(fem.functionspace(square, ("DG", 0)))
    rho.interpolate(lambda x: 1 + 99 * x[0] * x[1])
    x, u, v = ufl.SpatialCoordinate(square), ufl.TrialFunction(space), ufl.TestFunction(space)
    exact = 16 * x[0] * (1 - x[0]) * x[1] * (1 - x[1])
    a, load = (rho * ufl.inner(ufl.grad(trial), ufl.grad(v)) * ufl.dx for trial in (u, exact))

    problem = LinearProblem(a, load, bcs=bcs, kind=PETSc.Options().getString("kind", "dbcell"),
                            petsc_options_prefix="poisson_", petsc_options=SOLVER)
    pcdbpatch.set_function_space(problem.solver.pc, space, bcs)
    solution = problem.solve()

    squares = fem.assemble_scalar(fem.form(ufl.inner(solution - exact, solution - exact) * ufl.dx))
    patches, entries = pcdbpatch.get_counts(problem.solver.pc)
    PETSc.Sys.Print(f"patches     {patches}\nentries     {entries}\niterations  {problem.solver.its}\n"
                    f"error       {np.sqrt(abs(square.comm.allreduce(squares))):.1e}")
    if path := PETSc.Options().getString("plot", ""):
        draw(problem.solver.pc, square, path)


if __name__ == "__main__":
    main()
