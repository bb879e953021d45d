// The PC of a symmetric matrix is symmetric, as CG needs it to be.
#include "matrix/trial.hpp"
#include "support/boxes.hpp"

namespace dbpatch::test
{
namespace
{

/// |x^T M y - y^T M x| over |x^T M x|.
PetscReal asymmetry_of(PC pc, Mat matrix)
{
  const Handle<Vec> x = random_vector(matrix, 1), y = random_vector(matrix, 2), z = vector_like(x);
  PetscScalar forward = 0, backward = 0, size = 0;
  check(PCApply(pc, y, z));
  check(VecTDot(x, z, &forward));
  check(PCApply(pc, x, z));
  check(VecTDot(y, z, &backward));
  check(VecTDot(x, z, &size));
  return std::abs(forward - backward) / std::abs(size);
}

} // namespace

TEST(Symmetry, TheTrialTellsAForwardSweepFromASymmetricOneInAnyUnits)
{
  for (const double contrast : {1.0, 1e20}) {
    const Handle<Mat> matrix =
        Simplices(2, 6, 2).assemble({.rho = [=](const Point &x) { return x[0] < 0.3 ? contrast : 1; }});
    for (const std::string sweep : {"forward", "symmetric"}) {
      const Handle<PC> pc = make_pc(matrix, "-pc_type sor -pc_sor_local_" + sweep);
      EXPECT_EQ(is_symmetric(matrix, [&](Vec x, Vec y) { check(PCApply(pc, x, y)); }), sweep == "symmetric")
          << contrast;
    }
  }
}

TEST(Symmetry, AProjectionAndShortTimeStepsConvergeUnderCG)
{
  for (const int degree : {1, 2}) {
    const Simplices mesh(3, 10 / degree, degree);
    for (const double step : {0.0, 1e-3, 1e-2, 1e-1}) {
      const Handle<Mat> matrix =
          mesh.assemble({.rho = [=](const Point &) { return step; }, .mass = 1, .fixed = nowhere});
      for (const char *options : {"", "-dbcoarse_pc_hypre_boomeramg_strong_threshold 0.3"}) {
        const Handle<PC> pc = make_pc(matrix, concat("-pc_type dbcombo ", options));
        SCOPED_TRACE(concat("degree ", degree, ", step ", step, ' ', options));
        EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix), "-ksp_type cg"), 32));
        EXPECT_LT(asymmetry_of(pc, matrix), 1e-7);
        EXPECT_FALSE(mentions(view_of(pc), {"coarse solver: LU"})) << "Symmetric sweeps are far cheaper";
      }
    }
  }
}

TEST(Symmetry, ACoarseSolverThatTheUserChoseStaysAndTheViewSaysWhatItLacks)
{
  for (const double convection : {0.0, 5.0}) {
    const Handle<Mat> matrix = Simplices(2, 8, 2).assemble({.convection = convection});
    const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo -dbcoarse_pc_type sor -dbcoarse_pc_sor_local_forward");
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix), "-ksp_gmres_restart 100"), 100));
    EXPECT_TRUE(mentions(view_of(pc), {"sor, as the user chose"}));
    EXPECT_EQ(static_cast<bool>(mentions(view_of(pc), {"it is not symmetric"})), convection == 0);
  }
}

TEST(Symmetry, ALaterSetupInheritsNoEntryOfAMatrixThatWasNotSymmetric)
{
  const Simplices mesh(2, 10, 3);
  for (const double convection : {0.05, 2.0})
    for (const char *options : {"", "-pc_dbpatch_tol 0.5", "-pc_dbpatch_tol 0.5 -pc_dbpatch_sweep symmetric"}) {
      const Handle<Mat> matrix = mesh.assemble({.convection = convection});
      const Handle<PC> pc = make_pc(matrix, options);
      EXPECT_GT(asymmetry_of(pc, matrix), 1e-8);
      check(MatCopy(mesh.assemble({}), matrix, SAME_NONZERO_PATTERN));
      EXPECT_LT(asymmetry_of(pc, matrix), 1e-12) << convection << ' ' << options;
    }
}

} // namespace dbpatch::test
