// Interior penalty elements: their cells, the continuous space within them, and the inner dbcombo.
#include "support/broken.hpp"

#include <petscdmplex.h>

#include <numeric>

namespace dbpatch::test
{
namespace
{

PetscInt cg_iterations(PC pc, Mat matrix)
{
  const Outcome outcome = solve_for(pc, random_vector(matrix), "-ksp_type cg");
  EXPECT_TRUE(is_solved(outcome, 500));
  return outcome.iterations;
}

Handle<PC> combo(Mat matrix, const std::string &options = "") { return make_pc(matrix, "-pc_type dbcombo " + options); }

/// Whether two unknowns have the same row of P exactly if they are at the same point, and each row is a single 1.
bool joins_equal_points(PC pc, const std::vector<Point> &points)
{
  Mat interpolation = nullptr;
  check(PCSetUp(pc));
  check(PCDBCoarseGetInterpolation(pc, &interpolation));
  const Values weights = gather(interpolation);
  const std::size_t width = weights.size() / points.size();
  std::map<Point, std::ptrdiff_t> columns;
  bool right = true;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const auto row = std::span(weights).subspan(i * width, width);
    const auto one = std::ranges::find_if(row, [](PetscScalar w) { return std::abs(w - 1.0) < 1e-10; }) - row.begin();
    right = right && std::cmp_equal(std::ranges::count(row, PetscScalar(0)) + 1, width) &&
            columns.try_emplace(points[i], one).first->second == one;
  }
  return right && columns.size() == width;
}

/// The matrix of the box, in the numbering of a DMPlex of 6 x 6 unit cells with discontinuous Q2 elements.
struct BrokenMesh {
  explicit BrokenMesh(BrokenBasis basis)
  {
    const ScopedOptions scope(
        concat("-dm_plex_simplex 0 -dm_plex_box_faces 6,6 -dm_plex_box_upper 6,6 -petscspace_degree 2 "
               "-petscpartitioner_type simple -petscdualspace_lagrange_continuity 0 "
               "-petscdualspace_lagrange_node_endpoints ",
               basis == BrokenBasis::gauss ? 0 : 1));
    Handle<PetscFE> element;
    check(DMCreate(PETSC_COMM_WORLD, dm.out()));
    check(DMSetType(dm, DMPLEX));
    check(DMSetFromOptions(dm));
    check(PetscFECreateDefault(PETSC_COMM_SELF, 2, 1, PETSC_FALSE, nullptr, -1, element.out()));
    check(DMAddField(dm, nullptr, object(element)));
    check(DMCreateDS(dm));

    const Values x = along(0), y = along(1);
    std::vector<PetscInt> in_box(x.size());
    for (std::size_t i = 0; i < x.size(); ++i) {
      const auto start = static_cast<std::ptrdiff_t>(i / 9 * 9);
      for (const auto &[axis, stride, cell_stride] : {std::tuple(&x, 1, 9), {&y, 3, 54}}) {
        const auto cell =
            static_cast<int>(PetscRealPart(std::reduce(axis->begin() + start, axis->begin() + start + 9)) / 9);
        in_box[i] +=
            cell * cell_stride + stride * static_cast<int>(std::lround(2 * (PetscRealPart((*axis)[i]) - cell)));
      }
    }
    const Dense values = Dense(BrokenBox({.cells = {6, 6}, .basis = basis}).matrix.get()).block(in_box);
    matrix = sparse(values, values, mine);
  }

  /// A coordinate of each unknown.
  Values along(int axis)
  {
    auto *coordinate =
        +[](PetscInt, PetscReal, const PetscReal x[], PetscInt, PetscScalar *u, void *which) -> PetscErrorCode {
      *u = x[*static_cast<int *>(which)];
      return PETSC_SUCCESS;
    };
    void *context = &axis;
    Handle<Vec> values;
    check(DMCreateGlobalVector(dm, values.out()));
    check(DMProjectFunction(dm, 0, &coordinate, &context, INSERT_ALL_VALUES, values));
    check(VecGetLocalSize(values, &mine));
    return gather(values.get());
  }

  Handle<DM> dm;
  Handle<Mat> matrix;
  PetscInt mine = 0;
};

} // namespace

TEST(Discontinuous, TheCoarseSpaceIsTheContinuousOne)
{
  for (const BrokenSettings &settings : std::vector<BrokenSettings>{{.cells = {6, 5}, .degree = 1},
                                                                    {.cells = {5, 6}, .degree = 3},
                                                                    {.cells = {6, 6}, .penalty = 100},
                                                                    {.cells = {6, 6}, .basis = BrokenBasis::gauss},
                                                                    {.cells = {6, 6}, .convection = 3},
                                                                    {.cells = {6, 6}, .components = 2},
                                                                    {.cells = {6, 6}, .shuffle = 1},
                                                                    {.cells = {3, 4, 3}}}) {
    const BrokenBox box(settings);
    // Without the zeros, only the couplings at the faces are left.
    for (const Handle<Mat> &matrix : {box.matrix, settings.shuffle ? box.matrix : without(box.matrix)}) {
      const Handle<PC> pc = combo(matrix);
      EXPECT_EQ(as_sets(patches_of(pc)), as_sets(box.cells)) << view_of(pc);
      EXPECT_TRUE(joins_equal_points(pc, box.points)) << view_of(pc);
      EXPECT_TRUE(mentions(view_of(pc), {settings.basis == BrokenBasis::gauss ? "nearly continuous" : "same degree"}));
    }
  }
}

TEST(Discontinuous, TheCoarseOperatorIsGalerkinWithoutTheFaces)
{
  for (const BrokenBasis basis : {BrokenBasis::equispaced, BrokenBasis::gauss}) {
    const BrokenBox box({.cells = {5, 5}, .basis = basis, .convection = 1});
    const Handle<PC> pc = combo(box.matrix);
    Mat interpolation = nullptr, coarse = nullptr;
    Handle<Mat> expected;
    MatInfo info;
    check(PCSetUp(pc));
    check(PCDBCoarseGetInterpolation(pc, &interpolation));
    check(PCDBCoarseGetOperator(pc, &coarse));
    check(MatPtAP(box.matrix, interpolation, MAT_INITIAL_MATRIX, PETSC_DEFAULT, expected.out()));
    EXPECT_LT(difference(gather(coarse), gather(expected.get())), 1e-11);
    check(MatGetInfo(coarse, MAT_GLOBAL_SUM, &info));
    EXPECT_TRUE(basis == BrokenBasis::gauss || info.nz_used <= 41 * 41) << "The pattern of continuous Q2";
  }
}

TEST(Discontinuous, TheIterationsGrowWithNeitherMeshNorPenalty)
{
  for (const int cells : {8, 20})
    for (const double penalty : {1.0, 30.0}) {
      const BrokenBox box({.cells = {cells, cells}, .degree = 3, .penalty = penalty});
      const Handle<PC> pc = combo(box.matrix);
      EXPECT_LE(cg_iterations(pc, box.matrix), 26) << cells << ' ' << penalty;
      EXPECT_TRUE(mentions(view_of(pc), {"coarse solver: dbcombo"}));
    }
  for (const BrokenSettings &settings : {BrokenSettings{.cells = {4, 4, 4}},
                                         {.cells = {12, 12}, .degree = 3, .basis = BrokenBasis::gauss, .penalty = 1}}) {
    const BrokenBox box(settings);
    EXPECT_LE(cg_iterations(combo(box.matrix), box.matrix), 30);
  }
}

TEST(Discontinuous, StiffRegionsThatTouchAtAVertexAreNotJoined)
{
  const BrokenBox box({.cells = {18, 18}, .contrast = 1e4, .block = 6});
  const Handle<PC> pc = combo(box.matrix);
  EXPECT_LE(cg_iterations(pc, box.matrix), 35);
  EXPECT_TRUE(mentions(view_of(pc), {concat("coarse space: ", 39 * 39, " ")}));
}

TEST(Discontinuous, TheViewSaysWhyTheSpaceIsPiecewiseConstant)
{
  for (const auto &[settings, cause] :
       {std::pair(BrokenSettings{.cells = {6, 6}, .basis = BrokenBasis::legendre}, "in this basis"),
        {{.cells = {6, 6}, .convection = 1e4}, "convection"},
        {{.cells = {6, 6}, .contrast = 1e4}, "jumps from cell to cell"}}) {
    const BrokenBox box(settings);
    const Handle<PC> pc = combo(box.matrix);
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(box.matrix), "-ksp_gmres_restart 200"), 200));
    EXPECT_TRUE(mentions(view_of(pc), {"piecewise constant", cause, "coarse space: 36 "}));
  }
}

TEST(Discontinuous, TheContinuousSpaceIsRefusedWhereThePairsAreMissingOrWrong)
{
  constexpr std::size_t side = 6, size = 9;
  const Dense whole(BrokenBox({.cells = {side, side}}).matrix.get());
  Dense pattern(whole.n), saddle = whole, apart = whole, twisted = whole;
  for (std::size_t i = 0; i < whole.n; ++i) {
    const std::size_t own = i / size;
    if (i % size == size / 2) saddle(i, i) = 0;
    for (std::size_t j = 0; j < whole.n; ++j) {
      const auto [low, high] = std::minmax({own, j / size});
      const bool is_beside = high == low + 1 && high % side > 0;
      pattern(i, j) = high == low || is_beside || high == low + side ? 1 : 0;
      if (high != low) apart(i, j) = 0;
      // In every other row of cells, each sees its right neighbour upside down. Chains of pairs then join two corners.
      const auto turned = [right = high](std::size_t k) { return k / size == right ? k + 6 - k % size / 3 * 6 : k; };
      if (is_beside && low / side % 2 == 0) twisted(i, j) = whole(turned(i), turned(j));
    }
  }
  for (const auto &[values, cause] : {std::pair(&saddle, "this is a saddle point"),
                                      {&apart, "no face joins two nodes"},
                                      {&twisted, "the continuous space cannot be found"}}) {
    const Handle<Mat> matrix = sparse(*values, pattern);
    const Handle<PC> pc = combo(matrix);
    EXPECT_EQ(setup_error(pc), "");
    EXPECT_TRUE(mentions(view_of(pc), {"piecewise constant", cause, "coarse space: 36 "}));
  }
}

TEST(Discontinuous, AContinuousFieldIsNotTakenForThem)
{
  for (const BoxSettings &settings :
       {BoxSettings{.cells = {12, 11}, .components = {{1}, {1}, {1}, {1}}, .coupling = 0.1},
        {.cells = {12, 12},
        .components = {{3, Family::hermite}, {3, Family::hermite}},
        .solid = true,
        .eliminate = true},
        {.cells = {15, 19}, .components = {{1}}}}) {
    const Handle<PC> pc = combo(Box(settings).matrix);
    check(PCSetUp(pc));
    EXPECT_FALSE(mentions(view_of(pc), {"discontinuous"}));
  }
}

TEST(Discontinuous, ASingularProblemAndATransposedOne)
{
  const BrokenBox floating({.cells = {10, 10}, .neumann = true});
  Handle<MatNullSpace> constant;
  check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, nullptr, constant.out()));
  check(MatSetNullSpace(floating.matrix, constant));
  const Handle<Vec> solution = random_vector(floating.matrix);
  check(MatNullSpaceRemove(constant, solution));
  EXPECT_TRUE(is_solved(solve_for(combo(floating.matrix), solution, "-ksp_type cg"), 25));

  const BrokenBox flow({.cells = {10, 10}, .convection = 1});
  EXPECT_TRUE(is_solved(solve_for(combo(flow.matrix), random_vector(flow.matrix), "", true), 30));
}

TEST(Discontinuous, ASecondSetupFollowsTheValues)
{
  const BrokenBox box({.cells = {8, 8}});
  const Handle<Mat> matrix = copy_of(box.matrix);
  const Handle<PC> pc = combo(matrix);
  const PetscInt first = cg_iterations(pc, matrix);
  check(MatScale(matrix, 1e3));
  EXPECT_NEAR(cg_iterations(pc, matrix), first, 1);
  for (const BrokenSettings &settings :
       {BrokenSettings{.cells = {8, 8}, .penalty = 40}, {.cells = {8, 8}, .basis = BrokenBasis::gauss, .penalty = 1}}) {
    check(MatCopy(BrokenBox(settings).matrix, matrix, SAME_NONZERO_PATTERN));
    EXPECT_NEAR(cg_iterations(pc, matrix), cg_iterations(combo(matrix), matrix), 1);
  }
}

TEST(Discontinuous, OptionsReachTheInnerSolverOrReplaceIt)
{
  const BrokenBox box({.cells = {6, 6}});
  for (const auto &[options, words] : {std::pair("-dbcoarse_pc_dbpatch_construct_type star", "(star)"),
                                       {"-dbcoarse_dbcoarse_pc_type redundant", "coarse solver: redundant"},
                                       {"-dbcoarse_pc_type dbcombo", "cells: 36, from the user"},
                                       {"-dbcoarse_pc_type gamg", "coarse solver: GAMG"}}) {
    const Handle<PC> pc = combo(box.matrix, options);
    EXPECT_LE(cg_iterations(pc, box.matrix), 40) << options;
    EXPECT_TRUE(mentions(view_of(pc), {words}));
  }
}

TEST(Discontinuous, TheUsersSpaceGetsTheInnerSolverWithTheCells)
{
  const BrokenBox box({.cells = {6, 6}});
  const Handle<PC> found = combo(box.matrix), told = combo(box.matrix);
  Mat interpolation = nullptr;
  const PetscInt expected = cg_iterations(found, box.matrix);
  check(PCDBCoarseGetInterpolation(found, &interpolation));
  check(PCDBCoarseSetInterpolation(told, interpolation));
  deal_patches(told, box.cells);
  for (const PCDBPatchConstructType type :
       {PC_DBPATCH_CONSTRUCT_USER, PC_DBPATCH_CONSTRUCT_CELL, PC_DBPATCH_CONSTRUCT_USER}) {
    check(PCDBPatchSetUserPatchType(told, type));
    EXPECT_LE(cg_iterations(told, box.matrix), expected + 5);
    EXPECT_EQ(static_cast<bool>(mentions(view_of(told), {"coarse solver: dbcombo"})),
              type == PC_DBPATCH_CONSTRUCT_CELL);
  }
}

TEST(Discontinuous, TheSpaceComesFromADMPlexInAnyBasis)
{
  for (const BrokenBasis basis : {BrokenBasis::equispaced, BrokenBasis::gauss}) {
    const BrokenMesh mesh(basis);
    const Handle<PC> pc = combo(mesh.matrix);
    check(PCSetDM(pc, mesh.dm));
    EXPECT_LE(cg_iterations(pc, mesh.matrix), 22);
    EXPECT_TRUE(mentions(view_of(pc), {"coarse space: 169 unknowns, P0 from the mesh", "coarse solver: dbcombo"}));
  }
}

} // namespace dbpatch::test
