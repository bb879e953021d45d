// After any change, the next setup is as good as a new PC.
#include "base/stamp.hpp"
#include "matrix/matrix_rows.hpp"
#include "support/boxes.hpp"
#include "support/cell_grid.hpp"

namespace dbpatch::test
{

namespace
{

void set_null_space(Mat matrix, bool constant)
{
  Handle<MatNullSpace> space;
  if (constant) check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, nullptr, space.out()));
  check(MatSetNullSpace(matrix, space));
}

Stamp stamp_of_interpolation(PC pc)
{
  Mat interpolation = nullptr;
  check(PCSetUp(pc));
  check(PCDBCoarseGetInterpolation(pc, &interpolation));
  return Stamp(object(interpolation));
}

} // namespace

TEST(StaleState, SmallChangesKeepTheWorkUntilTheyAddUp)
{
  const Simplices mesh(2, 12, 3);
  const Handle<Mat> matrix = mesh.assemble({.mass = 1e6});
  const Handle<PC> kept = make_pc(matrix, "-pc_type dbcombo");
  const Handle<Vec> u = random_vector(matrix);
  Stamp last = stamp_of_interpolation(kept);
  constexpr int steps = 62;
  int rebuilt = 0;
  for (int step = 0; step < steps; ++step) {
    const double mass = 1e6 / std::pow(1.25, step);
    check(MatCopy(mesh.assemble({.mass = mass}), matrix, SAME_NONZERO_PATTERN));
    const Stamp now = stamp_of_interpolation(kept);
    rebuilt += std::exchange(last, now) != now ? 1 : 0;
    EXPECT_TRUE(is_solved(solve_for(kept, u), solve_for(make_pc(matrix, "-pc_type dbcombo"), u).iterations + 2))
        << mass;
  }
  EXPECT_GT(rebuilt, 3);
  EXPECT_LT(rebuilt, 2 * steps / 3);

  // A common factor keeps everything, and still gives the right operator.
  Values expected = applied(kept, u);
  check(MatScale(matrix, 8));
  for (PetscScalar &value : expected) value /= 8;
  EXPECT_LT(difference(applied(kept, u), expected), 1e-10);
  EXPECT_TRUE(mentions(view_of(kept), {"[the last one]"}));
  EXPECT_EQ(stamp_of_interpolation(kept), last);
}

TEST(StaleState, GAMGFollowsValuesThatChangeMuch)
{
  const auto problem = poisson({.cells = 24, .assembled = models::Operator::mass});
  const auto later = poisson({.cells = 24, .rho = models::materials});
  const auto make = [&](Mat matrix, bool given) {
    Handle<PC> pc = make_pc(matrix, "-pc_type dbcoarse -dbcoarse_pc_type gamg");
    if (given) check(PCDBCoarseSetInterpolation(pc, later.interpolation));
    return pc;
  };
  for (const bool given : {false, true}) {
    const Handle<Mat> matrix = copy_of(problem.matrix);
    const Handle<PC> kept = make(matrix, given);
    check(PCSetUp(kept));
    check(MatCopy(later.matrix, matrix, SAME_NONZERO_PATTERN));
    EXPECT_LT(difference(applied(kept, later.rhs), applied(make(matrix, given), later.rhs)), 1e-10) << given;
  }
}

TEST(StaleState, WhatPETScDoesNotWatchIsSeenAtTheNextApply)
{
  const Simplices mesh(2, 8, 2);
  const Handle<Mat> matrix = mesh.assemble({.mass = 1e-3, .fixed = nowhere});
  const Handle<Vec> x = random_vector(matrix);
  const Handle<PC> kept = make_pc(matrix, "-pc_type dbcombo");
  for (const bool constant : {true, false, true}) {
    set_null_space(matrix, constant);
    EXPECT_LT(difference(applied(kept, x), applied(make_pc(matrix, "-pc_type dbcombo"), x)), 1e-10) << constant;
  }

  const auto problem = poisson({.cells = 5});
  Handle<Mat> coarse;
  check(MatPtAP(problem.matrix, problem.interpolation, MAT_INITIAL_MATRIX, PETSC_DEFAULT, coarse.out()));
  const Handle<PC> given = make_pc(problem.matrix, "-pc_type dbcoarse" + models::direct_coarse_solve);
  check(PCDBCoarseSetInterpolation(given, problem.interpolation));
  check(PCDBCoarseSetOperator(given, coarse));
  const Values before = applied(given, problem.rhs);
  check(MatScale(coarse, 4));
  check(MatScale(problem.interpolation, 2));
  EXPECT_LT(difference(applied(given, problem.rhs), before), 1e-12);
}

TEST(StaleState, AFailedSetupIsForgottenWhenTheValuesAreMendedUnannounced)
{
  const Handle<Mat> matrix = Simplices(2, 6, 2).assemble({});
  const Handle<Vec> u = random_vector(matrix);
  Handle<KSP> ksp;
  check(KSPCreate(world, ksp.out()));
  check(KSPSetPC(ksp, make_pc(matrix, "-pc_type dbcombo")));
  check(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  auto &lent = const_cast<PetscScalar &>(OwnedRows(matrix).diagonal.values(0).front());
  const PetscScalar right = std::exchange(lent, std::numeric_limits<PetscReal>::quiet_NaN());
  EXPECT_LT(solve_for(ksp, u).reason, 0);
  lent = right;
  EXPECT_TRUE(is_solved(solve_for(ksp, u), 30));
}

TEST(StaleState, ReadingAMatrixOfAnotherTypeIsNoChange)
{
  const Handle<Mat> aij = Box({.cells = {6, 6}, .components = {{2}, {2}}, .solid = true, .block = 2}).matrix;
  for (const auto &[type, matrix] : {std::pair(MATBAIJ, as_baij(aij)), {MATSELL, converted(aij, MATSELL)}}) {
    const std::array pcs{make_pc(matrix, "-pc_type dbcombo"), make_pc(matrix, "-pc_type dbcombo")};
    for (int round = 0; round < 2; ++round)
      for (PC pc : pcs) EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 40)) << type;
    for (PC pc : pcs) EXPECT_FALSE(mentions(view_of(pc), {"the last one"})) << type;
  }
}

TEST(StaleState, ASolidThatGrowsGetsANewCoarseSolver)
{
  std::vector<std::string> cases{"-pc_type dbcombo"};
#if defined(PETSC_HAVE_HYPRE)
  cases.emplace_back("-pc_type dbcombo -dbcoarse_pc_type redundant -dbcoarse_redundant_pc_type hypre");
#endif
  for (const std::string &options : cases) {
    const Handle<PC> kept = make_pc(poisson({.cells = 2}).matrix, options);
    for (const int cells : {4, 16}) {
      const Box box({.cells = {cells, cells}, .components = {{2}, {2}}, .solid = true, .block = 2});
      check(PCReset(kept));
      check(PCSetOperators(kept, box.matrix, box.matrix));
      const Handle<Vec> x = random_vector(box.matrix);
      EXPECT_LT(difference(applied(kept, x), applied(make_pc(box.matrix, options), x)), 1e-10) << options << cells;
    }
  }
}

TEST(StaleState, ANewAmatWithTheSamePmatIsUsed)
{
  const Handle<Mat> matrix = Simplices(2, 6, 3).assemble({}), other = copy_of(matrix);
  const Handle<Vec> x = random_vector(matrix);
  check(MatScale(other, 1.7));
  std::vector<std::string> cases{"-pc_type dbcombo -pc_use_amat -pc_composite_type multiplicative",
                                 "-pc_type dbcombo -pc_use_amat -pc_composite_type symmetric_multiplicative"};
#if defined(PCDBPATCH_HAVE_SLEPC)
  cases.insert(cases.end(), {"-pc_dbpatch_auto_damping", "-pc_type dbcombo -pc_dbpatch_auto_damping"});
#endif
  for (const std::string &options : cases) {
    const Handle<PC> kept = make_pc(matrix, options), fresh = make_pc(matrix, options);
    const Values before = applied(kept, x);
    for (PC pc : {kept.get(), fresh.get()}) check(PCSetOperators(pc, other, matrix));
    EXPECT_LT(difference(applied(kept, x), applied(fresh, x)), 1e-10) << options;
    EXPECT_GT(difference(applied(kept, x), before), 1e-2) << options;
  }
}

TEST(StaleState, TheTuningOfMultigridFollowsTheOperator)
{
  const auto solid = poisson({.dim = 3, .cells = 6}), flat = poisson({.cells = 12});
  const std::string options = "-pc_type dbcombo -dbcoarse_pc_hypre_boomeramg_truncfactor 0.125";
  const Handle<PC> kept = make_pc(solid.matrix, options);
  for (const models::Problem *problem : {&solid, &flat, &solid}) {
    check(PCReset(kept));
    check(PCSetOperators(kept, problem->matrix, problem->matrix));
    const Handle<PC> fresh = make_pc(problem->matrix, options);
    EXPECT_LT(difference(applied(kept, problem->rhs), applied(fresh, problem->rhs)), 1e-12);
#if defined(PETSC_HAVE_HYPRE)
    EXPECT_EQ(view_of(kept), view_of(fresh));
#endif
  }
}

TEST(StaleState, ZerosThatLeaveThePatternUnannouncedDoNoHarm)
{
  const auto problem = poisson({.cells = 6, .degree = 2, .rho = models::noise, .shuffle = 3});
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo -pc_dbpatch_sweep symmetric");
  const PetscInt before = iterations(pc, problem.rhs);
#if PETSC_VERSION_GE(3, 20, 0)
  check(MatEliminateZeros(problem.matrix, PETSC_TRUE));
#else
  // MatEliminateZeros() too changes only the blocks of a parallel matrix. This drops the zeros of the Dirichlet rows.
  Mat near = problem.matrix, far = nullptr;
  if (size_of(PETSC_COMM_WORLD) > 1) check(MatMPIAIJGetSeqAIJ(problem.matrix, &near, &far, nullptr));
  std::vector<PetscInt> rows;
  const Handle<Vec> diagonal = diagonal_of(near);
  for (PetscInt row = 0; const PetscScalar value : VecValues<const PetscScalar>(diagonal))
    if (++row, value == 1.0) rows.push_back(row - 1);
  for (const auto &[block, unit] : {std::pair(near, 1.0), {far, 0.0}}) {
    if (!block) continue;
    check(MatSetOption(block, MAT_KEEP_NONZERO_PATTERN, PETSC_FALSE));
    check(MatZeroRows(block, static_cast<PetscInt>(rows.size()), rows.data(), unit, nullptr, nullptr));
  }
#endif
  check(MatScale(problem.matrix, 2));
  EXPECT_LE(iterations(pc, problem.rhs), before + 1);
  Mat interpolation = nullptr, coarse = nullptr;
  Handle<Mat> expected;
  check(PCDBCoarseGetInterpolation(pc, &interpolation));
  check(PCDBCoarseGetOperator(pc, &coarse));
  check(MatPtAP(problem.matrix, interpolation, MAT_INITIAL_MATRIX, PETSC_DEFAULT, expected.out()));
  EXPECT_LT(difference(gather(coarse), gather(expected.get())), 1e-13);
}

TEST(StaleState, VankaPatchesFollowTheZerosOfTheDiagonal)
{
  const auto problem = poisson({.cells = 4, .rho = models::noise});
  const std::string vanka = "-pc_dbpatch_construct_type vanka";
  const Handle<PC> kept = make_pc(problem.matrix, vanka);
  for (const PetscInt row : {30, 50}) {
    set_value(problem.matrix, row, row, 0);
    EXPECT_EQ(as_sets(patches_of(kept)), as_sets(patches_of(make_pc(problem.matrix, vanka))));
  }
}

} // namespace dbpatch::test
