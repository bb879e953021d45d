"""Solves Poisson's equation on a Gmsh mesh with a LinearProblem of DOLFINx, and tells dbcombo nothing but its name.

    gmsh -3 -clmax 0.075 models/part.geo -o part.msh
    mpiexec -n 2 python3 13_gmsh.py -mesh part.msh -degree 3 -poisson_ksp_view

DOLFINx reads only the cells that are in a physical group, so a mesh of your own needs one.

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
from dolfinx.io.gmsh import read_from_msh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from ufl import dx, grad, inner  # noqa: E402

SOLVER = {"ksp_type": "cg", "pc_type": "dbcombo", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True}


def main() -> None:
    options = PETSc.Options()
    part = read_from_msh(options.getString("mesh", "part.msh"), MPI.COMM_WORLD).mesh
    space = fem.functionspace(part, ("Lagrange", options.getInt("degree", 3)))
    x, u, v = ufl.SpatialCoordinate(part), ufl.TrialFunction(space), ufl.TestFunction(space)
    exact = ufl.sin(3 * x[0]) * ufl.cos(2 * x[1]) * ufl.exp(x[2])

    on_walls, side = fem.Function(space), part.topology.dim - 1
    on_walls.interpolate(fem.Expression(exact, space.element.interpolation_points))
    part.topology.create_connectivity(side, side + 1)
    walls = fem.locate_dofs_topological(space, side, mesh.exterior_facet_indices(part.topology))

    problem = LinearProblem(inner(grad(u), grad(v)) * dx, inner(-ufl.div(grad(exact)), v) * dx,
                            bcs=[fem.dirichletbc(on_walls, walls)], petsc_options_prefix="poisson_",
                            petsc_options=SOLVER)
    solution = problem.solve()

    squares = fem.assemble_scalar(fem.form(inner(solution - exact, solution - exact) * dx))
    patches, entries = pcdbpatch.get_counts(problem.solver.pc)
    PETSc.Sys.Print(f"patches     {patches}\nentries     {entries}\niterations  {problem.solver.its}\n"
                    f"error       {np.sqrt(abs(part.comm.allreduce(squares))):.1e}")


if __name__ == "__main__":
    main()
