"""DG, H(curl), H(div) and mixed spaces of DOLFINx. test_in_parallel.py runs this file on two and three ranks too."""
import numpy as np
import pytest

pytest.importorskip("dolfinx")
import ufl  # noqa: E402
from models import equations, fem, releases  # noqa: E402
from test_dolfinx import view_of  # noqa: E402

import pcdbpatch  # noqa: E402


def solve(problem, options=fem.CG, geometric=True):
    """The iterations of a solve whose answer is right."""
    ksp = fem.make_solver(problem, options + " -ksp_rtol 1e-9", geometric)
    exact, b = problem.matrix.createVecs()
    exact.array[:] = np.random.default_rng(fem.WORLD.rank).uniform(-1, 1, exact.local_size)
    problem.matrix.mult(exact, b)
    x = exact.duplicate()
    ksp.solve(b, x)
    assert ksp.reason > 0 and (x - exact).norm() < 1e-4 * exact.norm()
    return ksp


@pytest.mark.parametrize("shape, cells, degree, most", [("triangle", 8, 3, 32), ("tetrahedron", 3, 2, 40)])
def test_the_matrix_shows_the_continuous_space_that_the_function_space_gives(shape, cells, degree, most):
    problem = fem.interior_penalty(fem.box(shape, cells), degree)
    x = problem.matrix.createVecRight()
    x.setRandom()
    exact = "-pc_type dbcoarse -dbcoarse_pc_type redundant"
    alone, told = (fem.make_solver(problem, exact).getPC() for _ in range(2))
    pcdbpatch.set_interpolation(told, fem.true_interpolation(problem))
    assert (alone(x) - told(x)).norm() < 1e-9 * told(x).norm()
    assert solve(problem, geometric=False).its <= most and solve(problem).its <= most


def test_a_modal_basis_gets_the_continuous_space_from_the_function_space():
    from basix import CellType, DPCVariant, ElementFamily, LagrangeVariant, create_element
    modal = create_element(ElementFamily.P, CellType.triangle, 2, LagrangeVariant.legendre, DPCVariant.unset, True)
    problem = fem.interior_penalty(fem.box("triangle", 12), 2, element=releases.from_basix(modal))
    assert 2 * solve(problem).its <= 60 < solve(problem, geometric=False).its


@pytest.mark.parametrize("family", ["N1curl", "RT"])
def test_the_coarse_correction_is_exact_on_the_lowest_order_space(family):
    problem = equations.riesz(fem.jittered(3, 3), family, 2)
    function = fem.fem.Function(problem.space)
    function.interpolate(lambda x: 1 + (x if family == "RT" else np.cross([1, 2, 3], x.T).T))
    pc = fem.make_solver(problem, "-pc_type dbcoarse -dbcoarse_pc_type redundant", geometric=True).getPC()
    vector = releases.vector(function)
    assert (pc(problem.matrix * vector) - vector).norm() < 1e-9 * vector.norm()


@pytest.mark.parametrize("family, most", [("N1curl", 25), ("RT", 28)])
def test_the_iterations_do_not_grow_and_a_box_shares(family, most):
    for domain, wall in (fem.jittered(3, 3), fem.nowhere), (fem.box("tetrahedron", 6), fem.left_side):
        ksp = solve(equations.riesz(domain, family, 2, wall))
        assert ksp.its <= most
    # On more ranks the faces are turned in more ways, and that mixes their unknowns beyond order and sign.
    assert pcdbpatch.get_counts(ksp.getPC()).entries <= (60 if fem.WORLD.size == 1 else 300)


def test_h_div_in_the_plane():
    assert solve(equations.riesz(fem.jittered(2, 12), "RT", 2, fem.left_side)).its <= 25


@pytest.mark.parametrize("family", ["N1curl", "RT"])
def test_the_matrix_alone_says_that_it_needs_more(family, tmp_path):
    problem = equations.riesz(fem.box("tetrahedron", 3), family, 2)  # Its mesh owns the communicator of the matrix.
    ksp = fem.make_solver(problem)
    ksp.setUp()
    assert "the coarse space does not suit" in view_of(ksp, tmp_path)


def mixed(cells, elements, form):
    """The first field is held at x = 0."""
    domain = fem.box("triangle", cells)
    space = releases.function_space(domain, releases.mixed_element(elements))
    first = space.sub(0).collapse()[0]
    side = fem.mesh.locate_entities_boundary(domain, 1, fem.left_side)
    dofs = fem.fem.locate_dofs_topological((space.sub(0), first), 1, side)
    bcs = [fem.fem.dirichletbc(fem.fem.Function(first), dofs, space.sub(0))]
    integrand = form(*ufl.TrialFunctions(space), *ufl.TestFunctions(space))
    matrix = fem.fem.petsc.assemble_matrix(releases.form(integrand * ufl.dx, fem.QUICK_COMPILE), bcs)
    matrix.assemble()
    return fem.Problem(matrix, space, bcs)


def h1(u, v):
    return ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(u, v)


def two_fields(u, p, v, q):
    return h1(u, v) + h1(p, q) + 0.3 * (u[0] * q + p * v[0])


def element(family, degree):
    return releases.element(family, "triangle", degree)


VELOCITY = releases.element("P", "triangle", 2, components=2)


@pytest.mark.parametrize("elements, form, most", [
    ([VELOCITY, element("P", 3)], two_fields, 25),
    ([element("N1curl", 2), element("P", 2)],
     lambda u, p, v, q: ufl.inner(u, v) + ufl.curl(u) * ufl.curl(v) + h1(p, q), 20),
    ([VELOCITY, element("P", 1)], lambda u, p, v, q: h1(u, v) - ufl.div(u) * q - ufl.div(v) * p, 70)],
    ids=["two fields", "with H(curl)", "Stokes"])
def test_mixed_spaces(elements, form, most):
    for cells in 6, 18:
        assert solve(mixed(cells, elements, form), "-ksp_gmres_restart 100").its <= most


def test_a_space_that_it_cannot_take_is_refused():
    problem = mixed(3, [VELOCITY, element("P", 3)], two_fields)
    pc = fem.make_solver(problem).getPC()
    with pytest.raises(ValueError, match="part of a mixed one"):
        pcdbpatch.set_function_space(pc, problem.space.sub(1))
    with pytest.raises(ValueError, match="(Crouzeix|CR).*set_patches"):
        pcdbpatch.set_function_space(pc, releases.function_space(problem.space.mesh, ("CR", 1)))


def test_the_cells_of_a_function_space_become_stars_in_a_nearly_incompressible_solid():
    problem = fem.elasticity(fem.box("triangle", 10), 3, lame=499)
    options = fem.CG + "-dbcoarse_pc_type redundant "  # So that only the patches decide.
    ksp = solve(problem, options)
    assert pcdbpatch.get_counts(ksp.getPC()).patches < 125
    assert ksp.its < 0.6 * solve(problem, options + "-pc_dbpatch_construct_type user -ksp_max_it 1000").its
