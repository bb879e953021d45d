// Meshes on which a cell's unknowns are not simply those of its points: hanging nodes, and periodic seams.
#include "support/simplices.hpp"

#include <petscdmplex.h>
#include <petscds.h>
#include <petscsnes.h>

namespace dbpatch::test
{

namespace
{

void identity_tensor(PetscInt dim, PetscInt, PetscInt, const PetscInt[], const PetscInt[], const PetscScalar[],
                     const PetscScalar[], const PetscScalar[], const PetscInt[], const PetscInt[], const PetscScalar[],
                     const PetscScalar[], const PetscScalar[], PetscReal, PetscReal, const PetscReal[], PetscInt,
                     const PetscScalar[], PetscScalar tensor[])
{
  for (PetscInt d = 0; d < dim; ++d) tensor[d * dim + d] = 1;
}

Handle<DM> plex_from(const std::string &options)
{
  const ScopedOptions scope("-dm_plex_simplex 0 -petscpartitioner_type simple " + options);
  Handle<DM> dm;
  check(DMCreate(PETSC_COMM_WORLD, dm.out()));
  check(DMSetType(dm, DMPLEX));
  check(DMSetFromOptions(dm));
  return dm;
}

/// The Laplacian with Q3 elements, as PETSc assembles it. The points with a marker are Dirichlet.
Handle<Mat> laplacian_on(DM dm, DMLabel marker)
{
  Handle<PetscFE> element;
  PetscDS equations = nullptr;
  const PetscInt marked = 1;
  check(PetscFECreateLagrange(PETSC_COMM_SELF, 2, 1, PETSC_FALSE, 3, PETSC_DETERMINE, element.out()));
  check(DMAddField(dm, nullptr, object(element)));
  check(DMCreateDS(dm));
  check(DMGetDS(dm, &equations));
  check(PetscDSSetJacobian(equations, 0, 0, nullptr, nullptr, nullptr, identity_tensor));
  if (marker)
    check(DMAddBoundary(dm, DM_BC_ESSENTIAL, "wall", marker, 1, &marked, 0, 0, nullptr, nullptr, nullptr, nullptr,
                        nullptr));
  Handle<Mat> matrix;
  Handle<Vec> state;
  check(DMCreateMatrix(dm, matrix.out()));
  check(DMCreateLocalVector(dm, state.out()));
  check(VecZeroEntries(state));
  check(DMPlexSNESComputeJacobianFEM(dm, state, matrix, matrix, nullptr));
  return matrix;
}

/// Marks the vertices and edges on the side x = 0.
DMLabel mark_left_side(DM dm)
{
  DMLabel label = nullptr;
  PetscInt first = 0, end = 0;
  check(DMCreateLabel(dm, "left"));
  check(DMGetLabel(dm, "left", &label));
  check(DMPlexGetHeightStratum(dm, 1, &first, &end));
  check(DMGetCoordinatesLocalSetUp(dm));
  for (PetscInt edge = first; edge < end; ++edge) {
    std::array<PetscReal, 3> middle{};
    check(DMPlexComputeCellGeometryFVM(dm, edge, nullptr, middle.data(), nullptr));
    if (middle[0] < 1e-9) check(DMLabelSetValue(label, edge, 1));
  }
  check(DMPlexLabelComplete(dm, label));
  return label;
}

} // namespace

TEST(Seams, HangingNodesCostNoIterationsWithTheMesh)
{
  Handle<DM> dm, tree, spread;
  const Handle<DM> box = plex_from("-dm_plex_box_faces 16,16 -dm_distribute 0");
  check(DMPlexCreateDefaultReferenceTree(PETSC_COMM_WORLD, 2, PETSC_FALSE, tree.out()));
  check(DMPlexSetReferenceTree(box, tree));
  check(DMPlexTreeRefineCell(box, 7 * 16 + 5, dm.out()));
  PetscPartitioner partitioner = nullptr;
  check(DMPlexGetPartitioner(dm, &partitioner));
  check(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
  check(DMPlexDistribute(dm, 0, nullptr, spread.out()));
  if (spread) dm = spread;
  const Handle<Mat> matrix = laplacian_on(dm, mark_left_side(dm));

  const Handle<Vec> u = random_vector(matrix);
  const Outcome without = solve_for(make_pc(matrix, "-pc_type dbcombo"), u, "-ksp_type cg");
  EXPECT_TRUE(is_solved(without, 30));
  for (const std::string type : {"cell", "star"}) {
    const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo -pc_dbpatch_construct_type " + type);
    check(PCSetDM(pc, dm));
    const Outcome with = solve_for(pc, u, "-ksp_type cg");
    EXPECT_TRUE(is_solved(with, without.iterations + (type == "cell" ? 1 : 8))) << type;
  }
}

#if PETSC_VERSION_GE(3, 21, 0)
TEST(Seams, PatchesAreWholeAcrossAnIsoperiodicSeam)
{
  const Handle<DM> dm = plex_from("-dm_plex_shape zbox -dm_plex_box_faces 8,8 -dm_plex_box_bd periodic,periodic");
  const Handle<Mat> matrix = laplacian_on(dm, nullptr);
  Handle<MatNullSpace> constants;
  check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, nullptr, constants.out()));
  check(MatSetNullSpace(matrix, constants));
  const Handle<Vec> u = random_vector(matrix);
  check(MatNullSpaceRemove(constants, u));
  for (const auto &[type, size] : {std::pair("cell", 16U), {"star", 25U}, {"vanka", 49U}}) {
    const Handle<PC> pc = make_pc(matrix, concat("-pc_type dbcombo -pc_dbpatch_construct_type ", type));
    check(PCSetDM(pc, dm));
    const auto patches = as_sets(patches_of(pc));
    EXPECT_EQ(patches.size(), 64U) << type;
    for (const auto &patch : patches) EXPECT_EQ(patch.size(), size) << type;
    EXPECT_TRUE(is_solved(solve_for(pc, u, "-ksp_type cg"), 25)) << type;
    EXPECT_TRUE(mentions(view_of(pc), {"coarse space: 64 unknowns, P0 from the mesh"}));
  }
}
#endif

} // namespace dbpatch::test
