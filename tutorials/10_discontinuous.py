"""Solves -div grad u = f with discontinuous P3 elements and the symmetric interior penalty method.

    mpiexec -n 2 python3 10_discontinuous.py -cells 64
    python3 10_discontinuous.py -penalty 1000 -dg_ksp_view

The penalty on jumps is stiff, and slows AMG down. A dbcombo smooths the jumps cell by cell, and corrects on the
continuous functions, which the penalty does not see. It finds those in the matrix, so the program tells it nothing.

The program needs DOLFINx 0.10 or later.
"""
import sys

import numpy as np
import petsc4py

import pcdbpatch

petsc4py.init(sys.argv)
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem.petsc import LinearProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from ufl import avg, dS, ds, dx, grad, inner, jump  # noqa: E402

SOLVER = {"ksp_type": "cg", "pc_type": "dbcombo", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True}


def main() -> None:
    cells, penalty = PETSc.Options().getInt("cells", 32), PETSc.Options().getReal("penalty", 100)
    square = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
    space = fem.functionspace(square, ("DG", 3))
    u, v, n = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(square)
    sigma = fem.Constant(square, PETSc.ScalarType(penalty * cells))

    # The terms on the boundary impose u = 0 weakly, so no row is constrained.
    faces = sigma * inner(jump(u), jump(v)) - inner(avg(grad(u)), jump(v, n)) - inner(jump(u, n), avg(grad(v)))
    boundary = sigma * inner(u, v) - inner(grad(u), v * n) - inner(u * n, grad(v))
    a = inner(grad(u), grad(v)) * dx + faces * dS + boundary * ds
    x = ufl.SpatialCoordinate(square)
    exact = 16 * x[0] * (1 - x[0]) * x[1] * (1 - x[1])

    problem = LinearProblem(a, inner(-ufl.div(grad(exact)), v) * dx, petsc_options_prefix="dg_", petsc_options=SOLVER)
    solution = problem.solve()

    squares = fem.assemble_scalar(fem.form(inner(solution - exact, solution - exact) * dx))
    patches, entries = pcdbpatch.get_counts(problem.solver.pc)
    PETSc.Sys.Print(f"patches     {patches}\nentries     {entries}\niterations  {problem.solver.its}\n"
                    f"error       {np.sqrt(abs(square.comm.allreduce(squares))):.1e}")


if __name__ == "__main__":
    main()
