"""PETSc's unmodified tutorials, which load the plugin by -dll_append."""
import re
import shutil
import struct

import pytest
from running import LIBRARY, ROOT, figure, run

pytestmark = pytest.mark.slow
COMBO = "-pc_type dbcombo -ksp_type cg "
STOKES = "-petscds_jac_pre 0 -vel_petscspace_degree 2 -pres_petscspace_degree 1 -sol quadratic "
VANKA = STOKES + "-dm_plex_box_faces 8,8 -pc_type dbpatch -pc_dbpatch_construct_type vanka -pc_dbpatch_weights left "
SMALL = "-dm_plex_box_faces 6,6 -potential_petscspace_degree 3 "


@pytest.fixture
def solve(examples, tmp_path):
    def solve(name, options, ranks=1, fails=False):
        return run(examples / name, "-dll_append", LIBRARY, "-dm_plex_simplex 0 -snes_type ksponly -ksp_rtol 1e-8",
                   "-ksp_max_it 300 -ksp_error_if_not_converged -ksp_converged_reason -ksp_view", options,
                   ranks=ranks, fails=fails, cwd=tmp_path)
    return solve


def iterations(output):
    return int(re.search(r"(?m)^ *Linear solve converged due to \w+ iterations (\d+)", output)[1])


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name, options, most", [
    ("ex13", "-dm_plex_box_faces 32,32 -potential_petscspace_degree 4", 18),
    ("ex13", "-dm_plex_dim 3 -dm_plex_box_faces 5,5,5 -potential_petscspace_degree 3", 17),
    ("ex17", "-dm_plex_box_faces 16,16 -displacement_petscspace_degree 3 -sol_type elas_quad", 25)])
def test_the_combo_solves_poisson_and_elasticity(solve, name, options, most, ranks):
    output = solve(name, COMBO + options, ranks)
    assert iterations(output) <= most
    assert "P0 from the mesh" in output


@pytest.mark.parametrize("name, options, ranks", [
    ("ex13", "-dm_plex_box_faces 16,16 -potential_petscspace_degree 4 -snes_type newtonls -snes_rtol 1e-12", 1),
    ("ex13", "-dm_plex_dim 3 -dm_plex_box_faces 4,4,4 -potential_petscspace_degree 3", 3),
    ("ex17", "-dm_plex_box_faces 12,12 -displacement_petscspace_degree 3 -sol_type elas_quad", 2),
    ("ex17", "-dm_plex_dim 3 -dm_plex_box_faces 4,4,4 -displacement_petscspace_degree 2 -sol_type elas_quad", 1)])
def test_a_dbcell_takes_the_iterations_of_aij(solve, name, options, ranks):
    ours, aij = (solve(name, f"{COMBO}{options} -dm_mat_type {kind}", ranks) for kind in ("dbcell", "aij"))
    assert iterations(ours) == iterations(aij)
    assert figure(ours, "element matrices") == ranks and figure(ours, "values in the sparse remainder") == 0


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("options", [
    "-dm_plex_box_faces 8,128 -dm_plex_box_upper 1,16 -sol_type elas_quad",
    "-dm_plex_box_faces 8,128 -dm_plex_box_upper 1,16 -sol_type elas_quad -near_nullspace 0",
    "-dm_plex_box_faces 128,8 -dm_plex_box_upper 16,1 -sol_type elas_axial_disp"])
def test_a_beam_gets_its_rigid_motions_also_from_the_mesh_and_on_rollers(solve, options, ranks):
    output = solve("ex17", COMBO + "-displacement_petscspace_degree 3 -dm_plex_separate_marker " + options, ranks)
    assert iterations(output) <= 24
    assert "GAMG with the rigid motions" in output


@pytest.mark.parametrize("name, options, exact", [
    ("ex13", COMBO + "-dm_plex_box_faces 12,12 -potential_petscspace_degree 5 -pc_dbpatch_construct_type star "
                     "-pc_dbpatch_weights none ", 15),
    ("ex62", VANKA, 49)])
def test_stars_and_vanka_lose_little_to_compression_or_ranks(solve, name, options, exact):
    counts = [iterations(solve(name, options + "-pc_dbpatch_database_type none", ranks)) for ranks in (1, 3)]
    assert counts[0] == counts[1] <= exact + 1
    output = solve(name, options, 2)
    assert iterations(output) <= counts[0] + 3
    assert figure(output, "entries") <= 25


def documented(name):
    """The program and the options of a command line in the tutorials' README."""
    text = (ROOT / "tutorials/README.md").read_text().replace("\\\n", "")
    program, options = re.search(rf"# {name}\n\./(\w+) -dll_append \S+ (.*)", text).groups()
    return program, options + " "


@pytest.mark.parametrize("name, ranks, most", [
    ("Stokes multigrid", 1, 10), ("Stokes multigrid", 2, 10), ("Poisson multigrid", 2, 8)])
def test_multigrid_iterations_do_not_grow_with_the_mesh(solve, name, ranks, most):
    program, options = documented(name)
    coarse, fine = (iterations(solve(program, options + f"-dm_refine_hierarchy {levels}", ranks)) for levels in (2, 4))
    assert fine <= min(coarse + 1, most)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_combo_works_inside_fieldsplit(solve, ranks):
    program, options = documented("Stokes by fields")
    output = solve(program, options + "-fieldsplit_velocity_ksp_converged_reason", ranks)
    assert iterations(output) <= 20
    assert max(map(int, re.findall(r"velocity_ solve converged due to \w+ iterations (\d+)", output))) <= 20
    assert "P0 from the mesh" in output


def test_a_composite_from_options_alone(solve):
    composite = "-pc_type composite -pc_composite_pcs dbpatch,dbcoarse -pc_composite_type "
    additive, multiplicative = (iterations(solve("ex13", SMALL + composite + kind, 2))
                                for kind in ("additive", "multiplicative"))
    assert multiplicative <= additive == iterations(solve("ex13", SMALL + "-pc_type dbcombo", 2))


def test_a_refined_box_has_nine_kinds_of_cell_at_most(solve):
    output = solve("ex13", COMBO + "-dm_refine 3 -potential_petscspace_degree 4 -pc_dbpatch_tol 1e-9", 2)
    assert figure(output, "entries") == 3


@pytest.mark.skipif(not shutil.which("gmsh"), reason="Missing: gmsh")
@pytest.mark.parametrize("dim, shape, size, degree, most", [
    (2, "Disk(1) = {0, 0, 0, 1};", 0.1, 4, 30), (2, "Disk(1) = {0, 0, 0, 1}; Recombine Surface{1};", 0.1, 3, 25),
    (3, "Box(1) = {0, 0, 0, 1, 1, 1};", 0.2, 2, 30)])
def test_gmsh_meshes(solve, tmp_path, dim, shape, size, degree, most):
    group = "Surface" if dim == 2 else "Volume"
    (tmp_path / "mesh.geo").write_text(f'SetFactory("OpenCASCADE");\n{shape}\nPhysical {group}(1) = {{1}};\n')
    run(f"gmsh -{dim} -clmax {size} mesh.geo", cwd=tmp_path)
    options = f"{COMBO}-dm_plex_filename mesh.msh -dm_plex_boundary_label marker -potential_petscspace_degree {degree} "
    exact = iterations(solve("ex13", options + "-pc_dbpatch_database_type none"))
    output = solve("ex13", options, 2)
    assert iterations(output) <= exact + 2 <= most
    assert figure(output, "entries") < 0.8 * figure(output, "patches")


@pytest.mark.parametrize("ranks", [1, 2])
def test_reports_from_options(solve, tmp_path, ranks):
    output = solve("ex13", COMBO + SMALL + "-pc_dbpatch_monitor -log_view -pc_dbpatch_view_map vtk:map.vtu "
                   "-pc_dbpatch_view_histogram :histogram.csv -pc_dbpatch_view_compressibility :curve.csv "
                   "-pc_dbpatch_view_clustering", ranks)
    assert f"dbpatch: {36 // ranks} of {36 // ranks} patches on rank 0" in output
    assert "entries,variance\n3," in output
    assert "\n1e-08,3,36\n" in (tmp_path / "curve.csv").read_text()
    for event in "DBPatchTestDM", "DBPatchFind", "DBPatchChoose", "DBPatchPlan", "DBCoarsePtAP":
        assert figure(output, event) == 1
    assert figure(output, "DBPatchApply") == iterations(output) + 1

    counts = [int(line.split(",")[1]) for line in (tmp_path / "histogram.csv").read_text().split()[1:]]
    assert sorted(counts) == [4, 16, 16]
    head, _, data = (tmp_path / "map.vtu").read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    header = "q" if b"UInt64" in head else "i"
    entries = []
    for offset in map(int, re.findall(rb'Name="entry[^>]*offset="(\d+)"', head)):
        size, = struct.unpack_from(header, data, offset)
        entries += struct.unpack_from(f"{size // 8}d", data, offset + struct.calcsize(header))
    assert [entries.count(j) for j in range(3)] == counts


def test_a_failure_ends_every_rank_with_its_cause(solve):
    output = solve("ex62", STOKES + "-dm_plex_box_faces 1,1 -pc_type dbpatch", 2, fails=True)
    assert "singular" in output and "-pc_dbpatch_pseudoinverse" in output
