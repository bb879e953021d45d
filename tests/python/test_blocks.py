"""set_function_space() before the assembly, on several spaces, and on solids, in any release of DOLFINx.

test_in_parallel.py runs this file on two and three ranks too.
"""
import gc
import weakref

import numpy as np
import pytest

pytest.importorskip("dolfinx")
import ufl  # noqa: E402
from models import fem, releases  # noqa: E402
from test_dolfinx import patch_sets, view_of  # noqa: E402
from test_spaces import VELOCITY, element, h1, mixed, solve  # noqa: E402

import pcdbpatch  # noqa: E402

LONG_RESTART = "-ksp_gmres_restart 100"


def stokes(u, p, v, q):
    return h1(u, v) - ufl.div(u) * q - ufl.div(v) * p


def held(space, wall):
    """The space may be a part of another."""
    domain, whole = space.mesh, space.collapse()[0] if space.component() else None
    side = domain.topology.dim - 1
    dofs = fem.fem.locate_dofs_topological((space, whole) if whole is not None else space, side,
                                           fem.mesh.locate_entities_boundary(domain, side, wall))
    return fem.fem.dirichletbc(fem.fem.Function(space), dofs) if whole is None else \
        fem.fem.dirichletbc(fem.fem.Function(whole), dofs, space)


def in_blocks(spaces, blocks, bcs):
    """blocks(u, p, v, q) gives the integrands."""
    (u, p), (v, q) = ([make(space) for space in spaces] for make in (ufl.TrialFunction, ufl.TestFunction))
    forms = [[None if block is None else releases.form(block * ufl.dx, fem.QUICK_COMPILE) for block in row]
             for row in blocks(u, p, v, q)]
    matrix = releases.block_matrix(forms, bcs)
    matrix.assemble()
    return fem.Problem(matrix, spaces, bcs)


def spaces_of(cells, *elements):
    domain = fem.box("triangle", cells)
    return [releases.function_space(domain, each) for each in elements]


def told_early(problem):
    """A solver that gets the space while its matrix has no values."""
    ksp = fem.make_solver(problem._replace(matrix=problem.matrix.duplicate()), LONG_RESTART, geometric=True)
    return ksp, lambda: problem.matrix.copy(ksp.getOperators()[0])


def test_a_saddle_point_is_found_when_its_matrix_comes():
    problem = mixed(8, [VELOCITY, element("P", 1)], stokes)
    late = fem.make_solver(problem, LONG_RESTART, geometric=True)
    early, assemble = told_early(problem)
    gc.collect()
    assemble()
    assert patch_sets(early) == patch_sets(late) and fem.iterations(early) == fem.iterations(late) <= 70

    # With a diagonal the pressure is a field like any other.
    early.getOperators()[0].shift(1)
    assert pcdbpatch.get_counts(early.getPC()).patches == 128


def test_an_interpolation_that_is_given_after_the_space_stays(tmp_path):
    problem = mixed(4, [VELOCITY, element("P", 1)], stokes)
    ksp, assemble = told_early(problem)
    rows = problem.matrix.local_size[0]
    ones = fem.PETSc.Mat().createDense(((rows, None), (None, 1)), array=np.ones((rows, 1)))
    ones.assemble()
    pcdbpatch.set_interpolation(ksp.getPC(), ones)
    assemble()
    ksp.setUp()
    view = view_of(ksp, tmp_path)
    assert "(vanka)" in view and "coarse space: 1 unknowns" in view


def test_the_solver_does_not_keep_itself_alive():
    problem = mixed(3, [VELOCITY, element("P", 1)], stokes)
    ksp, _ = told_early(problem)
    function = weakref.ref(ksp.getPC().getAttr("pcdbpatch.PCDBPatchSetPreSetUp"))
    ksp.destroy()
    assert function() is None


def test_blocks_take_the_iterations_of_a_mixed_element():
    for elements, whole, blocks in [
            ([VELOCITY, element("P", 1)], stokes,
             lambda u, p, v, q: [[h1(u, v), -ufl.div(v) * p], [-ufl.div(u) * q, None]]),
            ([element("P", 3), element("P", 2)], lambda u, p, v, q: h1(u, v) + h1(p, q) + 0.3 * (u * q + p * v),
             lambda u, p, v, q: [[h1(u, v), 0.3 * p * v], [0.3 * u * q, h1(p, q)]]),
            ([element("N1curl", 2), element("P", 2)],
             lambda u, p, v, q: ufl.inner(u, v) + ufl.curl(u) * ufl.curl(v) + h1(p, q),
             lambda u, p, v, q: [[ufl.inner(u, v) + ufl.curl(u) * ufl.curl(v), None], [None, h1(p, q)]])]:
        spaces = spaces_of(10, *elements)
        ours = solve(in_blocks(spaces, blocks, [held(spaces[0], fem.left_side)]), LONG_RESTART)
        twin = solve(mixed(10, elements, whole), LONG_RESTART)
        assert sorted(map(len, patch_sets(ours))) == sorted(map(len, patch_sets(twin)))
        assert ours.its <= twin.its + 3


def test_nested_mixed_elements():
    pair = releases.mixed_element([element("P", 2), element("P", 3)])
    space, = spaces_of(10, releases.mixed_element([pair, VELOCITY]))
    assert solve(fem.assemble(space, lambda u, v: h1(u, v) * ufl.dx, fem.nowhere)).its <= 25


@pytest.mark.parametrize("rollers", [False, True])
def test_a_beam_gets_its_rigid_motions_in_any_units(rollers, tmp_path):
    beam = fem.mesh.create_rectangle(fem.WORLD, [[0, 0], [40, 1]], [160, 4])
    space = releases.function_space(beam, VELOCITY)
    bcs = [held(space.sub(0), fem.left_side), held(space.sub(1), lambda x: x[0] > 39.99)] if rollers else \
        [held(space, fem.left_side)]
    u, v, modulus = ufl.TrialFunction(space), ufl.TestFunction(space), fem.fem.Constant(beam, fem.PETSc.ScalarType(1))
    energy = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + ufl.div(u) * ufl.div(v)
    form = releases.form(modulus * energy * ufl.dx, fem.QUICK_COMPILE)
    counts = []
    for modulus.value in 1, 1e-12, 1e20:
        matrix = fem.fem.petsc.assemble_matrix(form, bcs)
        matrix.assemble()
        ksp = fem.make_solver(fem.Problem(matrix, space, bcs), "-ksp_type cg -ksp_pc_side left", geometric=True)
        counts.append(fem.iterations(ksp))
        assert "GAMG with the rigid motions" in view_of(ksp, tmp_path)
    matrix.scale(1e-32)
    counts.append(fem.iterations(ksp))  # A later setup keeps GAMG's levels.
    assert max(counts) <= min(40, min(counts) + 2)


def test_what_is_no_list_of_the_right_spaces_is_refused():
    spaces = spaces_of(3, VELOCITY, element("P", 1))
    other, = spaces_of(3, element("P", 1))
    pc = fem.PETSc.PC().create()
    pc.setType("dbcombo")
    for given in [], spaces[0].mesh, [spaces[0], None], "V":
        with pytest.raises(TypeError, match="Expected a DOLFINx function space, a list"):
            pcdbpatch.set_function_space(pc, given)
    with pytest.raises(ValueError, match="different meshes.*field split"):
        pcdbpatch.set_function_space(pc, [spaces[0], other])
    with pytest.raises(ValueError, match="No Dirichlet condition belongs"):
        pcdbpatch.set_function_space(pc, spaces, [held(other, fem.left_side)])
