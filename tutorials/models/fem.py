"""Poisson and elasticity problems that DOLFINx assembles, on regular and on jittered Delaunay meshes."""
import functools
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from scipy.spatial import Delaunay

import pcdbpatch

WORLD = MPI.COMM_WORLD
QUICK_COMPILE = {"cffi_extra_compile_args": ["-O0"]}


class Problem(NamedTuple):
    matrix: Any
    space: Any
    bcs: list[Any]


def box(shape: str, cells: int) -> Any:
    """shape is triangle, quadrilateral, tetrahedron or hexahedron."""
    kind = getattr(mesh.CellType, shape)
    if shape in ("triangle", "quadrilateral"):
        return mesh.create_unit_square(WORLD, cells, cells, kind)
    return mesh.create_unit_cube(WORLD, cells, cells, cells, kind)


def jittered(dim: int, cells: int) -> Any:
    """Simplices on a grid whose points move by up to 0.3 of its spacing, but not off the boundary.

    Triangles are Delaunay. Tetrahedra keep the grid's connections and move half as far, since Delaunay leaves slivers.
    """
    if dim == 3:
        cube = box("tetrahedron", cells)
        x = cube.geometry.x
        scrambled = np.sin(1e4 * x @ np.random.default_rng(1).random((3, 3)))  # The same on every rank.
        x += 0.15 / cells * scrambled * (abs(x - 0.5) < 0.4999)
        return cube
    x = np.indices((cells + 1,) * 2).reshape(2, -1).T / cells
    x += 0.3 / cells * np.random.default_rng(1).uniform(-1, 1, x.shape) * (abs(x - 0.5) < 0.4999)
    triangles = Delaunay(x).simplices.astype(np.int64)
    domain = ufl.Mesh(ufl.VectorElement("Lagrange", ufl.triangle, 1))
    return mesh.create_mesh(WORLD, triangles if WORLD.rank == 0 else triangles[:0], x if WORLD.rank == 0 else x[:0],
                            domain)


def _assemble(space: Any, integrand: Any, wall: Any) -> Problem:
    side = space.mesh.topology.dim - 1
    dofs = fem.locate_dofs_topological(space, side, mesh.locate_entities_boundary(space.mesh, side, wall))
    bcs = [fem.dirichletbc(fem.Function(space), dofs)]
    form = fem.form(integrand(ufl.TrialFunction(space), ufl.TestFunction(space)), jit_params=QUICK_COMPILE)
    matrix = fem.petsc.assemble_matrix(form, bcs)
    matrix.assemble()
    return Problem(matrix, space, bcs)


def poisson(domain: Any, degree: int) -> Problem:
    """Dirichlet all round."""
    return _assemble(fem.FunctionSpace(domain, ("Lagrange", degree)),
                     lambda u, v: ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, lambda x: x[0] > -1)


def elasticity(domain: Any, degree: int) -> Problem:
    """Clamped at x = 0 and free elsewhere, with both Lame constants 1."""
    def energy(u: Any, v: Any) -> Any:
        return (2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + ufl.inner(ufl.div(u), ufl.div(v))) * ufl.dx

    return _assemble(fem.VectorFunctionSpace(domain, ("Lagrange", degree)), energy, lambda x: x[0] < 1e-9)


def interior_penalty(domain: Any, degree: int) -> Problem:
    """Discontinuous elements for u - div grad u."""
    def energy(u: Any, v: Any) -> Any:
        jump = functools.partial(ufl.jump, n=ufl.FacetNormal(domain))
        faces = 10 * degree**2 / ufl.avg(ufl.CellDiameter(domain)) * ufl.inner(jump(u), jump(v)) \
            - ufl.inner(ufl.avg(ufl.grad(u)), jump(v)) - ufl.inner(jump(u), ufl.avg(ufl.grad(v)))
        return (ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(u, v)) * ufl.dx + faces * ufl.dS

    return _assemble(fem.FunctionSpace(domain, ("DG", degree)), energy, lambda x: x[0] < -1)


def make_solver(problem: Problem, options: str = "", geometric: bool = False) -> Any:
    """Right-preconditioned GMRES to 1e-8 with dbcombo, which has the function space only if geometric is true."""
    ksp = PETSc.KSP().create(WORLD)
    ksp.setOperators(problem.matrix)
    database = PETSc.Options()
    before = set(database.getAll())
    database.insertString(f"-pc_type dbcombo -ksp_pc_side right -ksp_rtol 1e-8 -ksp_max_it 500 {options}")
    ksp.setFromOptions()
    for name in set(database.getAll()) - before:
        database.delValue(name)
    if geometric:
        pcdbpatch.set_function_space(ksp.getPC(), problem.space, problem.bcs)
    return ksp


def iterations(ksp: Any) -> int:
    """For a random solution."""
    matrix = ksp.getOperators()[0]
    x, b = matrix.createVecs()
    x.array[:] = np.random.default_rng(WORLD.rank).uniform(-1, 1, x.local_size)
    matrix.mult(x, b)
    ksp.solve(b, x)
    if ksp.getConvergedReason() < 0:
        raise RuntimeError(f"The solve ended with reason {ksp.getConvergedReason()}")
    return int(ksp.its)
