"""Solves curl curl E + E = f in a cube with perfectly conducting walls, with Nedelec elements of degree 2.

    mpiexec -n 2 python3 11_maxwell.py -cells 12
    python3 11_maxwell.py -maxwell_ksp_view

Gradients have no curl, so only the small mass term sees them. The patches must hold the local gradients, as vertex
stars do and cells do not, and the coarse solver must know of the global ones, as hypre's AMS does. The matrix shows
neither, so set_function_space() is needed here.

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
from ufl import curl, dx, inner  # noqa: E402

SOLVER = {"ksp_type": "cg", "pc_type": "dbcombo", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True}


def main() -> None:
    cells = PETSc.Options().getInt("cells", 8)
    cube = mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)
    space = fem.functionspace(cube, ("N1curl", 2))
    walls = mesh.locate_entities_boundary(cube, 2, lambda x: np.full(x.shape[1], True))
    bcs = [fem.dirichletbc(fem.Function(space), fem.locate_dofs_topological(space, 2, walls))]

    x, u, v = ufl.SpatialCoordinate(cube), ufl.TrialFunction(space), ufl.TestFunction(space)
    bump = 16 * x[0] * (1 - x[0]) * x[1] * (1 - x[1])
    exact, source = ufl.as_vector([0, 0, bump]), ufl.as_vector([0, 0, bump - ufl.div(ufl.grad(bump))])
    a = (inner(curl(u), curl(v)) + inner(u, v)) * dx

    problem = LinearProblem(a, inner(source, v) * dx, bcs=bcs, petsc_options_prefix="maxwell_", petsc_options=SOLVER)
    pcdbpatch.set_function_space(problem.solver.pc, space, bcs)
    solution = problem.solve()

    squares = fem.assemble_scalar(fem.form(inner(solution - exact, solution - exact) * dx))
    patches, entries = pcdbpatch.get_counts(problem.solver.pc)
    PETSc.Sys.Print(f"patches     {patches}\nentries     {entries}\niterations  {problem.solver.its}\n"
                    f"error       {np.sqrt(abs(cube.comm.allreduce(squares))):.1e}")


if __name__ == "__main__":
    main()
