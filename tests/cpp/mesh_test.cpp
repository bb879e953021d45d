#include "support/cell_grid.hpp"

#include <numeric>
#include <petscdmplex.h>
#include <petscdmshell.h>
#include <petscds.h>

namespace dbpatch::test
{

namespace
{

std::map<std::size_t, int> sizes_of(PC pc)
{
  std::map<std::size_t, int> sizes;
  for (const auto &patch : as_sets(patches_of(pc))) ++sizes[patch.size()];
  return sizes;
}

using Sizes = std::map<std::size_t, int>;

} // namespace

TEST(Mesh, CellsAreTheClosuresWithoutConstrainedUnknowns)
{
  const MeshProblem problem(2, 4, {{3}}, true);
  EXPECT_EQ(sizes_of(problem.make_pc()), (Sizes{{9, 4}, {12, 8}, {16, 4}}));
  EXPECT_EQ(as_sets(patches_of(problem.make_pc())), as_sets(patches_of(make_pc(problem.matrix))));
  EXPECT_EQ(sizes_of(MeshProblem(2, 3, {{2, 2}, {1}}, true).make_pc()), (Sizes{{12, 4}, {16, 4}, {22, 1}}));
  EXPECT_EQ(sizes_of(MeshProblem(3, 2, {{2}}, false).make_pc()), (Sizes{{27, 8}}));
}

TEST(Mesh, StarsAreWholeAcrossRanks)
{
  const MeshProblem problem(2, 4, {{3}}, false);
  const std::string star = "-pc_dbpatch_construct_type star ";
  EXPECT_EQ(sizes_of(problem.make_pc(star)), (Sizes{{9, 4}, {15, 12}, {25, 9}}));
  // Stars of edges and of cells hold no vertex, so the 25 vertices are left over.
  EXPECT_EQ(sizes_of(problem.make_pc(star + "-pc_dbpatch_construct_dim 1")), (Sizes{{1, 25}, {6, 16}, {10, 24}}));
  EXPECT_EQ(sizes_of(problem.make_pc(star + "-pc_dbpatch_construct_codim 1")), (Sizes{{1, 25}, {6, 16}, {10, 24}}));
  EXPECT_EQ(sizes_of(MeshProblem(3, 2, {{2}}, false).make_pc(star)), (Sizes{{8, 8}, {12, 12}, {18, 6}, {27, 1}}));
}

TEST(Mesh, VankaTakesOnePressureAndTheVelocitiesAround)
{
  const MeshProblem problem(2, 3, {{2, 2}, {1}}, false);
  const std::string vanka = "-pc_dbpatch_construct_type vanka ";
  const Sizes around_vertices{{19, 4}, {31, 8}, {51, 4}};
  EXPECT_EQ(sizes_of(problem.make_pc(vanka)), around_vertices);
  EXPECT_EQ(sizes_of(problem.make_pc(vanka + "-pc_dbpatch_construct_dim 0 -pc_dbpatch_exclude_subspaces 1")),
            around_vertices);
  // The velocities of the vertex, and every pressure around it.
  EXPECT_EQ(sizes_of(problem.make_pc(vanka + "-pc_dbpatch_construct_dim 0 -pc_dbpatch_exclude_subspaces 0")),
            (Sizes{{1, 66}, {6, 4}, {8, 8}, {11, 4}}));
}

TEST(Mesh, VankaNeedsNoMesh)
{
  const MeshProblem problem(2, 3, {{2, 2}, {1}}, true);
  const Handle<PC> with_mesh = problem.make_pc("-pc_dbpatch_construct_type vanka");
  const auto expected = as_sets(patches_of(with_mesh));
  Handle<IS> pressures;
  const PetscInt field = 1;
  check(DMCreateSubDM(problem.dm, 1, &field, pressures.out(), nullptr));
  const Dense pattern(problem.matrix.get());
  Dense saddle = pattern;
  const std::vector<PetscInt> rows = all_gather(PETSC_COMM_WORLD, indices_of(pressures));
  for (const PetscInt i : rows)
    for (const PetscInt j : rows) saddle(i, j) = 0;
  const Handle<Mat> matrix = sparse(saddle, pattern);
  const Handle<PC> pc = make_pc(matrix, "-pc_dbpatch_construct_type vanka -pc_dbpatch_tol 1e-11");
  EXPECT_EQ(as_sets(patches_of(pc)), expected);
  const Handle<Vec> x = random_vector(matrix);
  EXPECT_LT(difference(applied(pc, x), additive_formula(saddle, patches_of(pc), gather(x.get()))), 1e-10);
}

TEST(Mesh, EveryKindOfPatchGivesTheDenseFormula)
{
  const MeshProblem problem(2, 3, {{3, 2}, {2}}, true);
  const Handle<Vec> x = random_vector(problem.matrix);
  for (const std::string type : {"cell", "star", "vanka"}) {
    const Handle<PC> pc = problem.make_pc("-pc_dbpatch_tol 1e-11 -pc_dbpatch_construct_type " + type);
    EXPECT_LT(
        difference(applied(pc, x), additive_formula(Dense(problem.matrix.get()), patches_of(pc), gather(x.get()))),
        1e-10)
        << type;
  }
}

TEST(Mesh, TheCoarseSpaceIsTheLinearOne)
{
  for (const PetscInt components : {1, 2}) {
    const MeshProblem problem(2, 4, {{3, components}}, false);
    const Handle<PC> pc = problem.make_pc("-pc_type dbcombo");
    Mat interpolation = nullptr, coarse = nullptr;
    PetscInt block = 0;
    MatInfo info;
    check(PCSetUp(pc));
    check(PCDBCoarseGetInterpolation(pc, &interpolation));
    check(PCDBCoarseGetOperator(pc, &coarse));
    check(MatGetBlockSize(coarse, &block));
    check(MatGetInfo(interpolation, MAT_GLOBAL_SUM, &info));
    EXPECT_EQ(block, components);
    EXPECT_EQ(info.nz_used, components * (25 + 40 * 2 * 2 + 16 * 4 * 4));

    // Each column is a hat, whose values at the nodes add up to (1 + 2 * 1)^2 in the interior.
    const Values p = gather(interpolation);
    const std::size_t width = 25 * static_cast<std::size_t>(components);
    std::map<long, int> sums;
    for (std::size_t j = 0; j < width; ++j) {
      PetscReal sum = 0;
      for (std::size_t i = j; i < p.size(); i += width) sum += PetscRealPart(p[i]);
      ++sums[std::lround(1e6 * sum)];
    }
    const int c = static_cast<int>(components);
    EXPECT_EQ(sums, (std::map<long, int>{{4'000'000, 4 * c}, {6'000'000, 12 * c}, {9'000'000, 9 * c}}));
  }
}

TEST(Mesh, TheInterpolationIsPETScs)
{
  for (const bool simplex : {false, true})
    for (const auto &[dim, fields] : {std::pair(2, std::vector<Field>{{4, 2}, {2}}), {3, {{4}}}, {3, {{2, 3}, {3}}}}) {
      const MeshProblem problem(dim, 2, fields, fields.size() > 1, simplex);
      Handle<DM> linear;
      check(DMClone(problem.dm, linear.out()));
      for (const Field &field : fields) {
        Handle<PetscFE> element;
        check(PetscFECreateLagrange(PETSC_COMM_SELF, dim, field.components, simplex ? PETSC_TRUE : PETSC_FALSE, 1, 1,
                                    element.out()));
        check(DMAddField(linear, nullptr, object(element)));
      }
      PetscDS from = nullptr, to = nullptr;
      check(DMCreateDS(linear));
      check(DMGetDS(problem.dm, &from));
      check(DMGetDS(linear, &to));
      check(PetscDSCopyBoundary(from, PETSC_DETERMINE, nullptr, to));
      Handle<Mat> expected;
      Mat found = nullptr;
      check(DMCreateInterpolation(linear, problem.dm, expected.out(), nullptr));
      const Handle<PC> pc = problem.make_pc("-pc_type dbcoarse -dbcoarse_pc_type jacobi");
      check(PCSetUp(pc));
      check(PCDBCoarseGetInterpolation(pc, &found));
      EXPECT_LT(difference(gather(found), gather(expected.get())), 1e-9) << dim << "D, simplex " << simplex;
    }
}

TEST(Mesh, TetrahedraAreTheSameInAnyOrder)
{
  const MeshProblem problem(3, 2, {{3, 2}, {2}}, true, true);
  const auto closures = as_sets(patches_of(problem.make_pc("-pc_dbpatch_database_type none")));
  EXPECT_EQ(closures.size(), 64U);
  EXPECT_EQ(as_sets(patches_of(problem.make_pc())), closures);
}

TEST(Mesh, OneCellOnSeveralRanks)
{
  const MeshProblem problem(2, 1, {{3}}, true);
  EXPECT_EQ(iterations(problem.make_pc("-pc_type dbcombo"), random_vector(problem.matrix)), 1);
}

TEST(Mesh, OneThatDoesNotDescribeTheMatrixIsPassedOver)
{
  const MeshProblem plex(2, 8, {{3}}, false), smaller(2, 8, {{3}}, true);
  Handle<DM> bare;
  PetscInt rows = 0;
  check(DMClone(plex.dm, bare.out()));
  check(MatGetLocalSize(plex.matrix, &rows, nullptr));
  const CellGrid grid(2, 8, 3);
  const Handle<Mat> matrix = empty_matrix(MATAIJ, grid.size, grid.size, 1, rows);
  grid.fill(matrix);
  finish(matrix);
  check(MatShift(matrix, 0.01));
  const Handle<Vec> x = random_vector(matrix);
  const std::array<std::pair<DM, const char *>, 3> cases{
      {{plex.dm, "numbers the unknowns"}, {smaller.dm, "529 unknowns, and the matrix has 625"}, {bare, "no section"}}};
  for (const std::string options : {"-pc_type dbcombo", "-pc_type dbcoarse", "-pc_dbpatch_construct_type star"})
    for (const auto &[dm, cause] : cases) {
      const Handle<PC> pc = make_pc(matrix, options);
      check(PCSetDM(pc, dm));
      EXPECT_LT(difference(applied(pc, x), applied(make_pc(matrix, options), x)), 1e-12) << options << cause;
      EXPECT_TRUE(mentions(view_of(pc), {"the DMPlex is not used", cause}));
    }

  const Handle<PC> pc = make_pc(plex.matrix, "-pc_type dbcombo -pc_dbpatch_construct_type cell");
  for (const auto &[dm, source] :
       {std::pair(smaller.dm, "cells: 64, from the pattern"), {plex.dm, "from the DMPlex"}}) {
    check(PCSetDM(pc, dm));
    iterations(pc, random_vector(plex.matrix));
    EXPECT_TRUE(mentions(view_of(pc), {source}));
  }
}

TEST(Mesh, DroppedValuesDoNotCountAgainstIt)
{
  const MeshProblem problem(2, 6, {{2, 2}}, true);
  const Dense all(problem.matrix);
  Dense kept = all;
  for (std::size_t at = 0; at < kept.values.size(); ++at)
    if ((at / all.n + at % all.n) % 2 == 1) kept.values[at] = 0;
  PetscInt rows = 0;
  check(MatGetLocalSize(problem.matrix, &rows, nullptr));
  const Handle<PC> pc = make_pc(sparse(all, kept, rows), "-pc_type dbcombo");
  check(PCSetDM(pc, problem.dm));
  check(PCSetUp(pc));
  EXPECT_TRUE(mentions(view_of(pc), {"cells: 36, from the DMPlex"}));
}

TEST(Mesh, ACoarseOperatorNeedsOneThatDescribesTheMatrix)
{
  const MeshProblem problem(2, 3, {{2}}, true), other(2, 3, {{3}}, true);
  Handle<DM> shell;
  check(DMShellCreate(world, shell.out()));
  for (DM dm : {shell.get(), other.dm.get()}) {
    const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
    check(PCSetDM(pc, dm));
    check(PCDBCoarseSetOperator(pc, MeshProblem(2, 3, {{1}}, true).matrix));
    EXPECT_TRUE(mentions(setup_error(pc), {"numbering is unknown", "PCDBCoarseSetInterpolation()"}));
  }
}

TEST(Mesh, RefusesWhatDoesNotFit)
{
  const MeshProblem problem(2, 3, {{2}}, true), other(2, 3, {{3}}, true);
  const Handle<PC> pc = problem.make_pc("-pc_dbpatch_construct_type star -pc_dbpatch_construct_dim 1");
  check(PCSetDM(pc, other.dm));
  EXPECT_TRUE(mentions(setup_error(pc), {"does not describe the matrix", "64 unknowns"}));
  check(PCSetDM(pc, problem.dm));
  EXPECT_EQ(setup_error(pc), "");
  const std::string star = "-pc_dbpatch_construct_type star ";
  EXPECT_TRUE(mentions(setup_error(problem.make_pc(star + "-pc_dbpatch_construct_dim 3")), {"dimension 2"}));
  EXPECT_TRUE(
      mentions(setup_error(problem.make_pc(star + "-pc_dbpatch_exclude_subspaces 1")), {"field 1", "1 fields"}));
  EXPECT_TRUE(mentions(setup_error(make_pc(problem.matrix, star + "-pc_dbpatch_construct_dim 1")), {"on a DMPlex"}));
  EXPECT_TRUE(
      mentions(setup_error(make_pc(problem.matrix, "-pc_dbpatch_construct_type cell")), {"need a DMPlex", "KSPSetDM"}));
}

} // namespace dbpatch::test
