"""Solves a DOLFINx problem with dbcombo: P4 triangles, and a coefficient that varies a hundredfold.

    mpiexec -n 2 python3 04_dolfinx.py -cells 32
    python3 04_dolfinx.py -plot entries.png

-pc_type dbcombo alone would work too. set_function_space() spares it the search, and gives it the true linear elements.
"""
import sys
from typing import Any

import numpy as np
import petsc4py

import pcdbpatch

petsc4py.init(sys.argv)
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

functionspace = getattr(fem, "functionspace", fem.FunctionSpace)  # The second is the name in DOLFINx 0.5.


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
    space = functionspace(square, ("Lagrange", 4))
    wall = mesh.locate_entities_boundary(square, 1, lambda x: np.full(x.shape[1], True))
    bcs = [fem.dirichletbc(PETSc.ScalarType(0), fem.locate_dofs_topological(space, 1, wall), space)]

    x, u, v = ufl.SpatialCoordinate(square), ufl.TrialFunction(space), ufl.TestFunction(space)
    rho, exact = 1 + 99 * x[0] * x[1], 16 * x[0] * (1 - x[0]) * x[1] * (1 - x[1])
    matrix = petsc.assemble_matrix(fem.form(rho * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx), bcs)
    matrix.assemble()
    b = petsc.assemble_vector(fem.form(rho * ufl.inner(ufl.grad(exact), ufl.grad(v)) * ufl.dx))
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, bcs)

    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.setTolerances(rtol=1e-8)
    ksp.getPC().setType("dbcombo")
    ksp.setFromOptions()
    pcdbpatch.set_function_space(ksp.getPC(), space, bcs)
    solution = b.duplicate()
    ksp.solve(b, solution)

    patches, entries = pcdbpatch.get_counts(ksp.getPC())
    PETSc.Sys.Print(f"patches     {patches}\nentries     {entries}\niterations  {ksp.its}\n"
                    f"error       {abs(solution.max()[1] - 1):.1e}")
    if path := PETSc.Options().getString("plot", ""):
        draw(ksp.getPC(), square, path)


if __name__ == "__main__":
    main()
