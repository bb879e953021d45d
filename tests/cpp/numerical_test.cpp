#include "support/problems.hpp"

#include <cstring>
#include <limits>

namespace dbpatch::test
{

namespace
{

const std::array databases{"",
                           "-pc_dbpatch_scale 0",
                           "-pc_dbpatch_database_type none",
                           "-pc_dbpatch_database_size 40",
                           "-pc_type dbcombo",
                           "-pc_dbpatch_database_type kmeans -pc_dbpatch_database_size 100"};

/// The setup fails as PETSc's own factorizations do, leaves the matrix alone, and recovers with good values.
void expect_failure(const models::Problem &problem, const std::function<void(Mat)> &spoil,
                    std::initializer_list<std::string> words)
{
  for (const char *options : databases) {
    SCOPED_TRACE(options);
    const Handle<Mat> matrix = copy_of(problem.matrix);
    const Handle<PC> pc = make_pc(matrix, options);
    check(MatSetOption(matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
    spoil(matrix);
    const Values before = gather(matrix.get());

    Handle<KSP> ksp;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
    check(KSPSetPC(ksp, pc));
    check(KSPSolve(ksp, problem.rhs, problem.exact));
    check(KSPGetConvergedReason(ksp, &reason));
    EXPECT_EQ(reason, KSP_DIVERGED_PC_FAILED);
    EXPECT_TRUE(mentions(view_of(pc), words));
    EXPECT_TRUE(mentions(error_of([&] { return PCDBPatchGetCounts(pc, nullptr, nullptr); }), words));
    EXPECT_TRUE(mentions(setup_error(make_pc(matrix, options)), words));
    EXPECT_EQ(std::memcmp(gather(matrix.get()).data(), before.data(), before.size() * sizeof(PetscScalar)), 0);

    check(MatCopy(problem.matrix, matrix, SAME_NONZERO_PATTERN));
    check(KSPSetOperators(ksp, matrix, matrix));
    check(KSPSolve(ksp, problem.rhs, problem.exact));
    check(KSPGetConvergedReason(ksp, &reason));
    EXPECT_GT(reason, 0);
  }
}

void expect_exact(Mat matrix, const Ragged<PetscInt> &patches, const std::string &options, PetscReal accuracy = 1e-9)
{
  const Handle<Vec> x = random_vector(matrix);
  const Values found = applied(make_pc(matrix, "-pc_dbpatch_tol 1e-11 " + options), x),
               expected = additive_formula(Dense(matrix), gather(patches), gather(x.get()));
  EXPECT_LT(difference(found, expected), accuracy) << options;
}

} // namespace

TEST(Numerical, ANaNOrInfOnOneRankIsNamed)
{
  const auto problem = poisson({.cells = 4});
  for (const PetscReal value : {std::nan(""), std::numeric_limits<PetscReal>::infinity()})
    for (const PetscInt column : {69, 70})
      expect_failure(problem, [&](Mat matrix) { set_value(matrix, 70, column, value); },
                     {"NaN or Inf", "global row 70"});
}

TEST(Numerical, AZeroRowIsNamed)
{
  const PetscInt row = 70;
  expect_failure(poisson({.cells = 4}), [&](Mat matrix) { check(MatZeroRows(matrix, 1, &row, 0, nullptr, nullptr)); },
                 {"singular", "patch", "global row 70", "-pc_dbpatch_pseudoinverse"});
}

TEST(Numerical, ANearlySingularPatchIsNamedAndThePseudoinverseServes)
{
  const auto cell = poisson({.cells = 1, .degree = 3, .boundary = models::Boundary::neumann});
  EXPECT_TRUE(mentions(setup_error(make_pc(cell.matrix)),
                       {"singular or nearly so in patch 0 (size 16)", "-pc_dbpatch_pseudoinverse"}));
  const Dense a(cell.matrix.get());
  for (const char *options : databases) {
    if (std::string(options).ends_with("dbcombo")) continue;
    const Dense m(make_pc(cell.matrix, concat(options, " -pc_dbpatch_pseudoinverse")).get());
    EXPECT_LT(difference((a * m * a).values, a.values), 1e-10) << options;
  }
}

TEST(Numerical, AnyScaleOrSignOfTheMatrixWorks)
{
  for (const PetscReal factor : {1e-150, 1e150, -1.0}) {
    const auto problem = poisson({.cells = 5, .degree = 2, .boundary = models::Boundary::eliminated});
    const PetscInt plain = iterations(make_pc(problem.matrix, "-pc_type dbcombo"), problem.rhs);
    check(MatScale(problem.matrix, factor));
    for (const std::string options : {"", "-pc_dbpatch_scale 0"}) {
      expect_exact(problem.matrix, problem.patches, options);
      expect_exact(problem.matrix, problem.patches, options + " -pc_dbpatch_precision single", 1e-6);
      EXPECT_EQ(entry_count(make_pc(problem.matrix, options)), 3) << factor << options;
    }
    EXPECT_LE(iterations(make_pc(problem.matrix, "-pc_type dbcombo"), problem.rhs), plain + 1) << factor;
  }
}

TEST(Numerical, ZeroAndNegativeDiagonalsWork)
{
  const auto problem = poisson({.cells = 4, .degree = 3, .rho = models::smooth});
  set_value(problem.matrix, 14, 14, 0);
  set_value(problem.matrix, 100, 100, -3);
  for (const std::string options : {"", "-pc_dbpatch_scale 0"}) expect_exact(problem.matrix, problem.patches, options);
}

TEST(Numerical, PenaltyRowsActAsDirichletRows)
{
  const auto kept = poisson({.cells = 8, .degree = 3}),
             free = poisson({.cells = 8, .degree = 3, .boundary = models::Boundary::neumann});
  const Dense a(kept.matrix.get());
  check(MatSetNullSpace(free.matrix, nullptr));
  for (PetscInt i = 0; i < static_cast<PetscInt>(a.n); ++i)
    if (a(i, i) == 1.0) set_value(free.matrix, i, i, 1e30);
  const PetscInt plain = iterations(make_pc(kept.matrix, "-pc_type dbcombo"), kept.rhs);
  for (const std::string options : {"", "-pc_dbpatch_scale 0"}) {
    expect_exact(free.matrix, free.patches, options);
    EXPECT_LE(iterations(make_pc(free.matrix, "-pc_type dbcombo " + options), kept.rhs, "-ksp_type cg"), plain + 3)
        << options;
  }
  EXPECT_EQ(entry_count(make_pc(free.matrix)), entry_count(make_pc(kept.matrix)));
}

TEST(Numerical, AJumpOfTwelveOrdersWorks)
{
  const auto problem =
      poisson({.cells = 8, .degree = 3, .rho = [](const models::Point &x) { return x[0] < 0.5 ? 1e12 : 1; }});
  for (const std::string options : {"", "-pc_dbpatch_scale 0"}) {
    expect_exact(problem.matrix, problem.patches, options);
    EXPECT_LT(iterations(make_pc(problem.matrix, "-pc_type dbcombo " + options), problem.rhs, "-ksp_type cg"), 25)
        << options;
  }
  EXPECT_LT(largest_patch_error(make_pc(problem.matrix)), 0.25);
}

} // namespace dbpatch::test
