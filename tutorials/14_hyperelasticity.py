"""Bends a neo-Hookean cantilever under its own weight, with a NonlinearProblem of DOLFINx and P2 tetrahedra.

    mpiexec -n 2 python3 14_hyperelasticity.py -cells 4 -beam_snes_monitor
    python3 14_hyperelasticity.py -matrix_alone

A beam bends easily, and AMG finds those modes only through the rigid motions. set_function_space() supplies them. With
-matrix_alone the PC warns that it lacks them, and takes several times the iterations. Newton's method may pass through
an indefinite Jacobian, so the Krylov method is GMRES.

The program needs DOLFINx 0.10 or later.
"""
import sys

import petsc4py

import pcdbpatch

petsc4py.init(sys.argv)
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem.petsc import NonlinearProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

LENGTH, SHEAR, LAME, WEIGHT = 10, 1, 1.5, 1e-4
SOLVER = {"snes_linesearch_type": "none", "snes_rtol": 1e-7, "snes_error_if_not_converged": True,
          "ksp_type": "gmres", "ksp_gmres_restart": 200, "ksp_rtol": 1e-6, "pc_type": "dbcombo"}


def main() -> None:
    cells = PETSc.Options().getInt("cells", 3)
    beam = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [LENGTH, 1, 1]], [LENGTH * cells, cells, cells])
    space = fem.functionspace(beam, ("Lagrange", 2, (3,)))
    root = mesh.locate_entities_boundary(beam, 2, lambda x: x[0] < 1e-9)
    bcs = [fem.dirichletbc(fem.Function(space), fem.locate_dofs_topological(space, 2, root))]

    u, v = fem.Function(space), ufl.TestFunction(space)
    deformation = ufl.Identity(3) + ufl.grad(u)
    back = ufl.inv(deformation).T
    stress = SHEAR * (deformation - back) + LAME * ufl.ln(ufl.det(deformation)) * back
    residual = (ufl.inner(stress, ufl.grad(v)) + ufl.inner(WEIGHT, v[2])) * ufl.dx(degree=4)

    problem = NonlinearProblem(residual, u, bcs=bcs, petsc_options_prefix="beam_", petsc_options=SOLVER)
    if not PETSc.Options().getBool("matrix_alone", False):
        pcdbpatch.set_function_space(problem.solver.ksp.pc, space, bcs)
    problem.solve()

    young = SHEAR * (3 * LAME + 2 * SHEAR) / (LAME + SHEAR)
    PETSc.Sys.Print(f"steps       {problem.solver.its}\niterations  {problem.solver.getLinearSolveIterations()}\n"
                    f"deflection  {-u.x.petsc_vec.min()[1]:.4f}\ntheory      {1.5 * WEIGHT * LENGTH**4 / young:.4f}")


if __name__ == "__main__":
    main()
