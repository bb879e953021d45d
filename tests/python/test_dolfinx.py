"""Matrices that DOLFINx assembles. test_in_parallel.py runs this file on two ranks as well."""
import numpy as np
import pytest

pytest.importorskip("dolfinx")
from models import fem, releases  # noqa: E402

import pcdbpatch  # noqa: E402


def view_of(ksp, tmp_path):
    path = fem.WORLD.bcast(tmp_path / "view.txt")
    viewer = fem.PETSc.Viewer().createASCII(str(path))
    ksp.view(viewer)
    viewer.destroy()
    fem.WORLD.barrier()
    return path.read_text()


def patch_sets(ksp):
    mine = [tuple(sorted(patch)) for patch in pcdbpatch.get_patches(ksp.getPC())]
    return sorted(patch for part in fem.WORLD.allgather(mine) for patch in part)


@pytest.mark.parametrize("equation, shape, cells, degree", [
    (fem.poisson, "triangle", 12, 2), (fem.poisson, "triangle", 12, 4), (fem.poisson, "quadrilateral", 12, 5),
    (fem.poisson, "tetrahedron", 4, 2), (fem.poisson, "tetrahedron", 4, 3), (fem.poisson, "hexahedron", 4, 3),
    (fem.elasticity, "triangle", 10, 2), (fem.elasticity, "quadrilateral", 10, 3),
    (fem.elasticity, "hexahedron", 4, 2)])
def test_the_matrix_alone_is_nearly_as_good_as_the_function_space(equation, shape, cells, degree):
    problem = equation(fem.box(shape, cells), degree)
    alone, told = fem.make_solver(problem), fem.make_solver(problem, geometric=True)
    assert patch_sets(alone) == patch_sets(told)
    assert pcdbpatch.get_counts(alone.getPC()).entries <= 2 * pcdbpatch.get_counts(told.getPC()).entries <= 40
    assert fem.iterations(alone) <= 1.5 * fem.iterations(told) <= 45


def test_the_table_is_as_good_as_the_least_energy():
    """DOLFINx numbers the cells along one wall like some others, but they come in another order."""
    problem = fem.poisson(fem.box("triangle", 24), 4)
    least = fem.iterations(fem.make_solver(problem, "-pc_dbcoarse_smooth_steps 3"))
    assert fem.iterations(fem.make_solver(problem)) <= least + 1


@pytest.mark.parametrize("shape, cells, degree", [("triangle", 5, 4), ("hexahedron", 3, 3)])
def test_the_function_space_gives_the_linear_elements(shape, cells, degree):
    """On a linear function that is zero at the Dirichlet nodes, the coarse correction is exact."""
    problem = fem.poisson(fem.box(shape, cells), degree)
    linear = fem.fem.Function(releases.function_space(problem.space.mesh, ("Lagrange", 1)))
    function = fem.fem.Function(problem.space)
    linear.interpolate(lambda x: np.prod((x * (1 - x))[:problem.space.mesh.topology.dim], axis=0) * (1 + x[0]))
    function.interpolate(linear)
    pc = fem.make_solver(problem, "-pc_type dbcoarse -dbcoarse_pc_type redundant", geometric=True).getPC()
    vector = releases.vector(function)
    result = vector.duplicate()
    pc.apply(problem.matrix * vector, result)
    assert (result - vector).norm() < 1e-10 * vector.norm()


def test_translations_tell_the_components_without_a_block_size():
    problem = fem.elasticity(fem.box("quadrilateral", 10), 3)
    expected = fem.iterations(fem.make_solver(problem))
    # Each rank puts its unknowns in the order of their components.
    first, end = problem.matrix.owner_range
    order = fem.PETSc.IS().createGeneral(np.r_[first:end:2, first + 1:end:2].astype(fem.PETSc.IntType))
    matrix = problem.matrix.permute(order, order)
    matrix = fem.PETSc.Mat().createAIJ(matrix.sizes, csr=matrix.getValuesCSR())
    translations = matrix.createVecs()
    for component, vector in enumerate(translations):
        vector.array[:] = np.repeat([1 - component, component], (end - first) // 2)
        vector.normalize()
    matrix.setNearNullSpace(fem.PETSc.NullSpace().create(vectors=translations))
    assert fem.iterations(fem.make_solver(problem._replace(matrix=matrix))) <= 1.5 * expected


@pytest.mark.parametrize("degree", [3, 4])
def test_two_percent_of_unstructured_patches_cost_two_iterations_at_most(degree):
    problem = fem.poisson(fem.jittered(2, 40), degree)
    exact = fem.iterations(fem.make_solver(problem, "-pc_dbpatch_database_type none"))
    for options in "-pc_dbpatch_tol 0.5", "-pc_dbpatch_database_size 64":
        ksp = fem.make_solver(problem, options)
        assert pcdbpatch.get_counts(ksp.getPC()).entries <= 64
        assert fem.iterations(ksp) <= exact + 2


@pytest.mark.parametrize("shape, cells", [("triangle", 12), ("tetrahedron", 4)])
def test_a_mixed_element_takes_the_iterations_of_its_harder_field(shape, cells):
    import ufl
    domain = fem.box(shape, cells)

    def iterations(*degrees):
        parts = [releases.element("P", shape, degree) for degree in degrees]
        space = releases.function_space(domain, releases.mixed_element(parts) if len(parts) > 1 else parts[0])
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        form = (ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(u, v)) * ufl.dx
        matrix = fem.fem.petsc.assemble_matrix(fem.fem.form(form))
        matrix.assemble()
        ksp = fem.PETSc.KSP().create()
        ksp.setOperators(matrix)
        ksp.setType("cg")
        ksp.setTolerances(rtol=1e-8)
        ksp.getPC().setType("dbcombo")
        x, b = matrix.createVecs()
        x.array[:] = np.random.default_rng(0).normal(size=x.local_size)
        matrix.mult(x, b)
        ksp.solve(b, x)
        assert ksp.reason > 0 and not pcdbpatch.took_last_resort(ksp.getPC())
        return ksp.its

    assert iterations(3, 2) <= 1.3 * iterations(3) <= 40


def test_rounding_does_not_choose_the_basis(tmp_path):
    """On this mesh both the nodal and the hierarchical constant balance the one row that no boundary touches."""
    problem = fem.poisson(fem.box("tetrahedron", 3), 2)
    for _ in range(8):
        problem.matrix.scale(1.1)
        ksp = fem.make_solver(problem, "")
        ksp.setUp()
        assert "basis: nodal" in view_of(ksp, tmp_path)
