"""Poisson and elasticity problems that DOLFINx assembles, on regular, distorted and Gmsh meshes."""
import contextlib
import functools
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from scipy.spatial import Delaunay

import pcdbpatch
from pcdbpatch._coarse_spaces import interpolation
from pcdbpatch._unknowns import Unknowns

from . import releases

WORLD = MPI.COMM_WORLD
CG = "-ksp_type cg -ksp_pc_side left -ksp_norm_type unpreconditioned "  # Options for make_solver().
# A program that inherited all of ours would take itself for a rank of this MPI job.
PLAIN_ENVIRONMENT = {name: value for name, value in os.environ.items() if name == "PATH" or "_NUM_THREADS" in name}
QUICK_COMPILE = {"cffi_extra_compile_args": ["-O0"]}


class Problem(NamedTuple):
    matrix: Any
    space: Any
    bcs: list[Any]
    form: Any = None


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
    mine = slice(None if WORLD.rank == 0 else 0)
    return releases.simplex_mesh(WORLD, triangles[mine], x[mine])


def distorted_hexahedra(cells: int, warp: float = 0, jitter: float = 0) -> Any:
    """A cube whose inner points move smoothly by up to warp, and at random by up to jitter times their spacing."""
    cube = box("hexahedron", cells)
    x = cube.geometry.x
    bump = np.sin(np.pi * x).prod(axis=1, keepdims=True)
    shifts = np.random.default_rng(1).uniform(-1, 1, (cells + 1,) * 3 + (3,))[tuple(np.rint(cells * x).astype(int).T)]
    x += warp * bump * np.array([1, 0.7, -0.5]) + jitter / cells * (bump > 1e-9) * shifts
    return cube


def gmsh_part(size: float) -> Any:
    """The tetrahedra, with edges of about that size, that Gmsh makes of part.geo."""
    points, cells = np.zeros((0, 3)), np.zeros((0, 4), np.int64)
    if WORLD.rank == 0:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "part.mesh")
            subprocess.run(["gmsh", "-3", "-clmax", str(size), "-o", path, Path(__file__).with_name("part.geo")],
                           check=True, capture_output=True, env={**PLAIN_ENVIRONMENT, "HOME": folder})
            words = path.read_text().split()

        def table(heading: str, width: int) -> Any:
            """In Medit's format a count follows the heading, and each row ends with a label."""
            start = words.index(heading) + 2
            end = start + int(words[start - 1]) * (width + 1)
            return np.array(words[start:end], float).reshape(-1, width + 1)[:, :-1]

        points, cells = table("Vertices", 3), table("Tetrahedra", 4).astype(np.int64) - 1
    return releases.simplex_mesh(WORLD, cells, points)


def graded_hexahedra(cells: int) -> Any:
    """A cube whose cells are boxes, and grow at another rate along each axis."""
    cube = box("hexahedron", cells)
    rates = np.array([1.1, 1.15, 1.2]) ** cells
    cube.geometry.x[:] = (rates ** cube.geometry.x - 1) / (rates - 1)
    return cube


def everywhere(x: Any) -> Any:
    return x[0] > -1


def left_side(x: Any) -> Any:
    return x[0] < 1e-9


def nowhere(x: Any) -> Any:
    return x[0] < -1


def assemble(space: Any, integrand: Any, wall: Any, kind: str = "aij") -> Problem:
    """integrand(u, v) is the form, and the wall is Dirichlet. The kind is aij or dbcell."""
    side = space.mesh.topology.dim - 1
    dofs = fem.locate_dofs_topological(space, side, mesh.locate_entities_boundary(space.mesh, side, wall))
    bcs = [fem.dirichletbc(fem.Function(space), dofs)]
    # With few unknowns and a small element, an optimized form takes longer to compile than it saves.
    small = space.dofmap.index_map.size_global < 20000 and space.element.space_dimension < 64
    form = releases.form(integrand(ufl.TrialFunction(space), ufl.TestFunction(space)), QUICK_COMPILE if small else {})
    matrix = _assemble_dbcell(space, form, bcs) if kind == "dbcell" else fem.petsc.assemble_matrix(form, bcs)
    matrix.assemble()
    return Problem(matrix, space, bcs, form)


def _assemble_dbcell(space: Any, form: Any, bcs: list[Any]) -> Any:
    """DOLFINx assembles into any matrix with its sizes and its numbering, and then builds no sparsity pattern."""
    nodes, block = space.dofmap.index_map, space.dofmap.index_map_bs
    matrix = PETSc.Mat().create(WORLD)
    matrix.setSizes([(block * nodes.size_local, None)] * 2, block)
    matrix.setType("dbcell")
    matrix.setUp()
    names = np.concatenate([np.arange(*nodes.local_range), nodes.ghosts]).astype(PETSc.IntType)
    numbering = PETSc.LGMap().create(names, block, WORLD)
    matrix.setLGMap(numbering, numbering)
    fem.petsc.assemble_matrix(matrix, form, bcs)
    return matrix


def as_dbcell(problem: Problem) -> Problem:
    matrix = _assemble_dbcell(problem.space, problem.form, problem.bcs)
    matrix.assemble()
    matrix.setNearNullSpace(problem.matrix.getNearNullSpace())
    return problem._replace(matrix=matrix)


def _coefficient(domain: Any, swell: float, jump: float) -> Any:
    """A smooth wave between 1 and 1 + swell, times the jump in the cells of every other box of width 1/2."""
    x = ufl.SpatialCoordinate(domain)
    wave = 1 + fem.Constant(domain, PETSc.ScalarType(swell)) * ufl.sin(2 * x[0] + x[1]) ** 2 if swell else 1
    if jump == 1:
        return wave
    factor = fem.Function(releases.function_space(domain, ("DG", 0)))
    factor.interpolate(lambda points: jump ** (np.floor(2 * points).sum(0) % 2))
    return wave * factor


def poisson(domain: Any, degree: int, wall: Callable[[Any], Any] = everywhere, swell: float = 0,
            jump: float = 1) -> Problem:
    """Dirichlet on the wall, and Neumann elsewhere."""
    rho = _coefficient(domain, swell, jump)
    return assemble(releases.function_space(domain, ("Lagrange", degree)),
                    lambda u, v: rho * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx(degree=2 * degree), wall)


def time_step(domain: Any, degree: int) -> Problem:
    """Of the heat equation, with a conductivity between 1 and 3 in each cell."""
    rho = fem.Function(releases.function_space(domain, ("DG", 0)))
    rho.interpolate(lambda points: 2 + np.sin(1e4 * points.sum(0)))
    return assemble(releases.function_space(domain, ("Lagrange", degree)),
                    lambda u, v: (100 * ufl.inner(u, v) + rho * ufl.inner(ufl.grad(u), ufl.grad(v))) * ufl.dx,
                    left_side)


def elasticity(domain: Any, degree: int, lame: float = 1, swell: float = 0, jump: float = 1) -> Problem:
    """Clamped at x = 0 and free elsewhere. The shear modulus is 1, so Poisson's ratio is lame / (2 + 2 lame)."""
    rho = _coefficient(domain, swell, jump)

    def energy(u: Any, v: Any) -> Any:
        bulk = fem.Constant(domain, PETSc.ScalarType(lame)) * ufl.inner(ufl.div(u), ufl.div(v))
        return rho * (2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + bulk) * ufl.dx

    element = releases.element("Lagrange", domain.topology.cell_type.name, degree, domain.geometry.dim)
    return assemble(releases.function_space(domain, element), energy, left_side)


def with_rigid_motions(problem: Problem) -> Problem:
    """Gives them to the matrix of an elasticity problem in three dimensions."""
    x = problem.space.tabulate_dof_coordinates()[:problem.space.dofmap.index_map.size_local]
    vectors: list[Any] = []
    for motion in [*(np.tile(axis, (len(x), 1)) for axis in np.eye(3)), *(np.cross(axis, x) for axis in np.eye(3))]:
        vector = problem.matrix.createVecRight()
        vector.array[:] = motion.ravel()
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    problem.matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors))
    return problem


def interior_penalty(domain: Any, degree: int, penalty: float = 10, element: Any = None) -> Problem:
    """Discontinuous elements for u - div grad u. The penalty is in units of degree^2 / h."""
    def energy(u: Any, v: Any) -> Any:
        jump = functools.partial(ufl.jump, n=ufl.FacetNormal(domain))
        faces = penalty * degree**2 / ufl.avg(ufl.CellDiameter(domain)) * ufl.inner(jump(u), jump(v)) \
            - ufl.inner(ufl.avg(ufl.grad(u)), jump(v)) - ufl.inner(jump(u), ufl.avg(ufl.grad(v)))
        return (ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(u, v)) * ufl.dx + faces * ufl.dS

    family = "DG" if domain.topology.cell_type.name in ("triangle", "tetrahedron") else "DQ"
    return assemble(releases.function_space(domain, element or (family, degree)), energy, nowhere)


@contextlib.contextmanager
def options_in_force(options: str) -> Iterator[None]:
    database = PETSc.Options()
    before = set(database.getAll())
    database.insertString(options)
    try:
        yield
    finally:
        for name in set(database.getAll()) - before:
            database.delValue(name)


def make_solver(problem: Problem, options: str = "", geometric: bool = False) -> Any:
    """Right-preconditioned GMRES to 1e-8 with dbcombo, which has the function space only if geometric is true."""
    ksp = PETSc.KSP().create(WORLD)
    ksp.setOperators(problem.matrix)
    with options_in_force(f"-pc_type dbcombo -ksp_pc_side right -ksp_rtol 1e-8 -ksp_max_it 500 {options}"):
        ksp.setFromOptions()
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


def true_interpolation(problem: Problem) -> Any:
    """The interpolation from the function space, for other solvers."""
    unknowns = Unknowns(problem.space, problem.bcs)
    return interpolation(unknowns, unknowns.fields)
