"""The defaults on Gmsh meshes, from the matrix alone. test_in_parallel.py runs this file on more ranks as well."""
import re
import shutil

import numpy as np
import pytest

pytest.importorskip("dolfinx")
from models import fem  # noqa: E402
from test_dolfinx import patch_sets, view_of  # noqa: E402

import pcdbpatch  # noqa: E402

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("gmsh"), reason="Missing: gmsh")]


@pytest.fixture(scope="module")
def part():
    return fem.gmsh_part(0.15)


def compare(problem):
    """The solver with the defaults, its iterations over those of own inverses, and its share of their bytes."""
    ksp = fem.make_solver(problem, fem.CG)
    memory = pcdbpatch.get_memory(ksp.getPC())
    exact = fem.iterations(fem.make_solver(problem, fem.CG + "-pc_dbpatch_database_type none"))
    return ksp, fem.iterations(ksp) / exact, memory.held / memory.uncompressed


@pytest.mark.parametrize("degree, most_entries, most_bytes", [(2, 0.1, 0.35), (3, 0.15, 0.2), (4, 0.3, 0.15)])
def test_tetrahedra_are_found_exactly_and_share_a_few_means(part, degree, most_entries, most_bytes):
    problem = fem.poisson(part, degree, fem.left_side)
    ksp, extra, held = compare(problem)
    told = fem.make_solver(problem, fem.CG, geometric=True)
    counts = pcdbpatch.get_counts(ksp.getPC())
    assert patch_sets(ksp) == patch_sets(told)
    assert extra <= 1.15 and held <= most_bytes and counts.entries <= most_entries * counts.patches
    assert fem.iterations(ksp) <= fem.iterations(told) + 2


@pytest.mark.parametrize("distortion", [{"warp": 0.15}, {"jitter": 0.25}])
def test_distorted_hexahedra_share_a_few_means(distortion):
    ksp, extra, held = compare(fem.poisson(fem.distorted_hexahedra(8, **distortion), 3, fem.left_side))
    assert extra <= 1.15 and held <= 0.15 and pcdbpatch.get_counts(ksp.getPC()).entries <= 200


@pytest.mark.parametrize("lame, most_extra", [(1.5, 1.3), (49, 1.03)])
def test_elasticity_keeps_narrow_inverses(part, lame, most_extra):
    ksp, extra, held = compare(fem.with_rigid_motions(fem.elasticity(part, 2, lame)))
    counts = pcdbpatch.get_counts(ksp.getPC())
    assert extra <= most_extra and held <= 0.25
    assert lame < 49 or counts.entries == counts.patches


@pytest.mark.parametrize("assemble", [lambda mesh: fem.poisson(mesh, 4, fem.left_side),
                                      lambda mesh: fem.elasticity(mesh, 2, 1.5)])
def test_the_symmetric_composition_serves_cg(part, assemble):
    problem = assemble(part)
    additive, symmetric = (fem.iterations(fem.make_solver(problem, fem.CG + "-pc_composite_type " + composition))
                           for composition in ("additive", "symmetric_multiplicative"))
    assert symmetric <= 0.7 * additive


@pytest.mark.parametrize("assemble, components", [(lambda mesh: fem.poisson(mesh, 3), 1),
                                                  (lambda mesh: fem.poisson(mesh, 4), 1),
                                                  (lambda mesh: fem.elasticity(mesh, 3), 3)])
def test_edges_between_eliminated_vertices_are_not_taken_for_components(assemble, components, tmp_path):
    """On a coarse mesh, such edges outnumber the vertices that are left."""
    problem = assemble(fem.gmsh_part(0.2))
    walls = fem.mesh.locate_entities_boundary(problem.space.mesh, 2, fem.everywhere)
    fixed = fem.fem.locate_dofs_topological(problem.space, 2, walls)
    rows = np.arange(*problem.matrix.owner_range, dtype=fem.PETSc.IntType)
    free = fem.PETSc.IS().createGeneral(rows[~np.isin(np.arange(len(rows)) // components, fixed)])
    inner = problem.matrix.createSubMatrix(free, free)
    ksp = fem.make_solver(problem._replace(matrix=fem.PETSc.Mat().createAIJ(inner.sizes, csr=inner.getValuesCSR())),
                          fem.CG)
    assert fem.iterations(ksp) <= 42
    view = view_of(ksp, tmp_path)
    assert re.search(r"components: (\d+)", view)[1] == str(components) and "basis: nodal" in view


@pytest.mark.parametrize("assemble, memory", [
    (lambda part: fem.poisson(part, 3, fem.left_side), 0.15), (lambda part: fem.elasticity(part, 2, 1.5), 0.25)])
def test_a_dbcell_keeps_the_cells_as_combinations(part, assemble, memory):
    problem = assemble(part)
    ours = fem.as_dbcell(problem)
    assert ours.matrix.getInfo()["memory"] < memory * fem.WORLD.size * 12 * problem.matrix.getInfo()["nz_used"]
    x, y = problem.matrix.createVecs()
    x.setRandom()
    problem.matrix.mult(x, y)
    assert (ours.matrix * x - y).norm() < 1e-12 * y.norm()
    assert fem.iterations(fem.make_solver(ours)) <= fem.iterations(fem.make_solver(problem)) + 2
