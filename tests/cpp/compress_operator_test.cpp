// -pc_dbpatch_compress_operator
#include "support/boxes.hpp"
#include "support/cell_grid.hpp"

using namespace dbpatch;
using namespace dbpatch::test;

namespace
{

/// A solver whose monitor records what it multiplies by.
struct Watched {
  explicit Watched(Mat matrix, const std::string &options = "", Mat system = nullptr)
  {
    const ScopedOptions scoped("-ksp_type cg -ksp_rtol 1e-10 -pc_type dbcombo -pc_dbpatch_compress_operator " +
                               options);
    check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
    check(KSPSetOperators(ksp, system ? system : matrix, matrix));
    check(KSPSetFromOptions(ksp));
    check(KSPGetPC(ksp, &pc));
    const auto watch = [](KSP, PetscInt iteration, PetscReal, void *context) -> PetscErrorCode {
      auto &self = *static_cast<Watched *>(context);
      self.saw_dbcell = has_type(self.system(), MATDBCELL);
      return self.fails && iteration == 2 ? guarded([] { fail(PETSC_ERR_USER, "The monitor fails"); }) : PETSC_SUCCESS;
    };
    check(KSPMonitorSet(ksp, watch, this, nullptr));
  }

  Mat system() const
  {
    Mat matrix = nullptr;
    check(KSPGetOperators(ksp, &matrix, nullptr));
    return matrix;
  }
  /// The residual of a solve, as the user's matrix gives it.
  PetscReal solve(bool transpose = false)
  {
    Mat matrix = system();
    const Handle<Vec> x = random_vector(matrix), b = vector_like(x), image = vector_like(x);
    check((transpose ? MatMultTranspose : MatMult)(matrix, x, b));
    check((transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
    EXPECT_EQ(system(), matrix);
    check((transpose ? MatMultTranspose : MatMult)(matrix, x, image));
    check(KSPGetIterationNumber(ksp, &iterations));
    return difference(gather(image), gather(b));
  }

  Handle<KSP> ksp;
  PC pc = nullptr;
  PetscInt iterations = 0;
  bool saw_dbcell = false, fails = false;
};

/// The values of a SEQAIJ matrix, to be written without PETSc's knowing.
std::span<PetscScalar> kept_array(Mat matrix)
{
  const PetscScalar *values = nullptr;
  MatInfo info;
  check(MatGetInfo(matrix, MAT_LOCAL, &info));
  check(MatSeqAIJGetArrayRead(matrix, &values));
  const std::span kept(const_cast<PetscScalar *>(values), static_cast<std::size_t>(info.nz_used));
  check(MatSeqAIJRestoreArrayRead(matrix, &values));
  return kept;
}

Handle<Mat> regular(models::Boundary boundary = models::Boundary::kept, unsigned shuffle = 0)
{
  return poisson({2, 8, 6, models::constant, models::Nodes::lobatto, boundary, shuffle}).matrix;
}

TEST(CompressOperator, TheSolveMultipliesByADBCellAndTakesTheSameIterations)
{
  using enum models::Boundary;
  for (const auto &[boundary, shuffle] : {std::pair(kept, 0), {eliminated, 5}, {neumann, 0}}) {
    const Handle<Mat> matrix = regular(boundary, shuffle);
    Watched with(matrix), without(matrix, "-pc_dbpatch_compress_operator 0");
    EXPECT_LT(with.solve(), 1e-8);
    EXPECT_LT(without.solve(), 1e-8);
    EXPECT_TRUE(with.saw_dbcell && !without.saw_dbcell);
    EXPECT_NEAR(with.iterations, without.iterations, 1);
    EXPECT_TRUE(mentions(view_of(with.pc), {"compressed operator: a dbcell of", "used in 1 solves"}));
    EXPECT_FALSE(mentions(view_of(without.pc), {"compressed operator"}));
  }
}

TEST(CompressOperator, ItServesTheSmootherAloneATransposeAndOtherTypes)
{
  Watched smoother(regular(models::Boundary::rows_only), "-pc_type dbpatch -ksp_type gmres -ksp_gmres_restart 200");
  for (const bool transpose : {false, true}) EXPECT_LT(smoother.solve(transpose), 1e-8);
  EXPECT_TRUE(smoother.saw_dbcell);
  const Box solid({.cells = {8, 8}, .components = {{4}, {4}}, .solid = true, .block = 2});
  for (const Handle<Mat> &matrix : {solid.matrix, converted(regular(), MATBAIJ)}) {
    Watched combo(matrix, "-pc_composite_type symmetric_multiplicative");
    EXPECT_LT(combo.solve(), 1e-8);
    EXPECT_TRUE(combo.saw_dbcell);
  }
}

TEST(CompressOperator, TheMatrixIsBackAfterAnError)
{
  const Handle<Mat> matrix = regular();
  Watched solver(matrix);
  const Handle<Vec> b = random_vector(matrix), x = vector_like(b);
  solver.fails = true;
  EXPECT_TRUE(mentions(error_of([&] { return KSPSolve(solver.ksp, b, x); }), {"The monitor fails"}));
  EXPECT_TRUE(solver.saw_dbcell);
  EXPECT_EQ(solver.system(), matrix.get());
  solver.fails = false;
  EXPECT_LT(solver.solve(), 1e-8);
  EXPECT_TRUE(mentions(error_of([&] { return PCDBPatchSetDamping(solver.pc, -1); }), {"-pc_dbpatch_damping"}));
}

TEST(CompressOperator, NewValuesAreSolvedWithEvenUnderAnOldPreconditioner)
{
  const Handle<Mat> matrix = regular();
  Watched solver(matrix);
  EXPECT_LT(solver.solve(), 1e-8);
  for (const PetscBool reuses : {PETSC_FALSE, PETSC_TRUE}) {
    check(KSPSetReusePreconditioner(solver.ksp, reuses));
    check(MatShift(matrix, 0.5));
    EXPECT_LT(solver.solve(), 1e-8);
    EXPECT_TRUE(solver.saw_dbcell);
  }

  // PETSc does not hear of a change through an array that the program has kept. It may touch a single value anywhere.
  std::array<Mat, 2> blocks{matrix, matrix};
  if (has_type(matrix, MATMPIAIJ)) check(MatMPIAIJGetSeqAIJ(matrix, &blocks[0], &blocks[1], nullptr));
  check(KSPSetType(solver.ksp, KSPGMRES));
  for (Mat block : blocks)
    for (const double place : {0.2, 0.5, 0.8}) {
      const std::span<PetscScalar> values = kept_array(block);
      const auto stretch = values.subspan(std::lround(place * static_cast<double>(values.size())), values.size() / 10);
      *std::ranges::max_element(stretch, {}, [](PetscScalar value) { return std::abs(value); }) *= 1.01;
      EXPECT_LT(solver.solve(), 1e-8) << place;
      EXPECT_TRUE(solver.saw_dbcell);
    }
  for (PetscScalar &value : kept_array(blocks[0])) value *= 2;
  EXPECT_LT(solver.solve(), 1e-8);
}

TEST(CompressOperator, ItRecoversTheElementMatricesOfAnIrregularMesh)
{
  const Simplices mesh(2, 24, 5);
  const auto jump = [](const Point &x) { return x[1] < 0.5 ? 1 : 1e3; };
  for (const auto &[terms, rank] : {std::pair(Terms{.rho = jump}, 3),
                                    {{.mass = 30, .robin = 2, .fixed = nowhere}, 4},
                                    {{.convection = 4, .penalty = 1e30}, 5}}) {
    const Handle<Mat> matrix = mesh.assemble(terms);
    Watched solver(matrix, "-ksp_type gmres");
    const auto compare = [](KSP ksp, PetscInt iteration, PetscReal, void *users) -> PetscErrorCode {
      return guarded([&] {
        Mat used = nullptr;
        check(KSPGetOperators(ksp, &used, nullptr));
        // The penalty would hide any error in a product.
        const Handle<Mat> gap = iteration == 0 ? converted(used, MATAIJ) : Handle<Mat>();
        if (!gap) return;
        PetscReal largest = 1;
        check(MatAXPY(gap, -1, static_cast<Mat>(users), DIFFERENT_NONZERO_PATTERN));
        check(MatNorm(gap, NORM_INFINITY, &largest));
        EXPECT_LT(largest, 1e-6); // Of values up to 1e4.
      });
    };
    check(KSPMonitorSet(solver.ksp, compare, matrix.get(), nullptr));
    EXPECT_LT(solver.solve(), 1e-7);
    EXPECT_TRUE(solver.saw_dbcell);
    EXPECT_TRUE(mentions(view_of(solver.pc), {concat("combinations of ", rank, " matrices")}));
  }
}

TEST(CompressOperator, TheViewSaysWhyItIsNotUsed)
{
  const Handle<Mat> matrix = regular(), other = copy_of(matrix);
  check(MatShift(other, 0.5));
  const std::vector<std::tuple<Handle<Mat>, Mat, std::string>> cases{
      {poisson({2, 8, 6, models::noise}).matrix, nullptr, "have no copy"},
      {Simplices(3, 3, 2).assemble({}), nullptr, "too small"},
      {poisson({2, 20, 1}).matrix, nullptr, "not used"},
      {converted(matrix, MATDBCELL), nullptr, "is a dbcell already"},
      {matrix, other, "is not the preconditioning matrix"}};
  for (const auto &[given, system, cause] : cases) {
    Watched solver(given, "", system);
    EXPECT_LT(solver.solve(), 1e-8);
    EXPECT_EQ(solver.saw_dbcell, has_type(given, MATDBCELL));
    EXPECT_TRUE(mentions(view_of(solver.pc), {"compressed operator: not used", cause}));
  }
}

} // namespace
