// The transpose and the symmetry of the whole preconditioner, and the failures of its parts.
#include "support/simplices.hpp"

#include <numeric>

namespace dbpatch::test
{

namespace
{

const std::string symmetric_combo = "-pc_type dbcombo -pc_composite_type symmetric_multiplicative ";

} // namespace

TEST(Transpose, AnAdjointSolveTakesTheIterationsOfAForwardOne)
{
  for (const auto &[dim, cells] : {std::pair(2, 24), {3, 6}})
    for (const double convection : {0, 10}) {
      const Handle<Mat> matrix = Simplices(dim, cells, 2).assemble({.convection = convection});
      for (const char *options : {"", "-pc_composite_type multiplicative", "-dbcoarse_pc_type gamg",
                                  "-dbcoarse_ksp_type richardson -dbcoarse_ksp_max_it 2"}) {
        const Handle<PC> pc = make_pc(matrix, concat("-pc_type dbcombo ", options));
        const Handle<Vec> u = random_vector(matrix);
        const PetscInt forward = solve_for(pc, u).iterations;
        EXPECT_TRUE(is_solved(solve_for(pc, u, "", true), forward + 3)) << dim << "D, " << convection << ' ' << options;
      }
    }
}

TEST(Transpose, ItIsExactForASymmetricMatrixThatIsNotMarkedSo)
{
  const Handle<Mat> matrix = Simplices(2, 8, 2).assemble({});
  const Handle<PC> pc = make_pc(matrix, "-pc_type dbcoarse");
  const Handle<Vec> x = random_vector(matrix);
  for (int setup = 0; setup < 2; ++setup) {
    EXPECT_LT(difference(applied(pc, x, true), Dense(pc.get()).transposed() * gather(x.get())), 1e-9);
    check(MatShift(matrix, 1));
  }
}

TEST(SymmetricComposition, ItIsDefiniteWhereTheUndampedOneIsNot)
{
  const Handle<Mat> matrix =
      Simplices(2, 4, 3).assemble({.rho = [](const Point &x) { return std::pow(models::noise(x), 1.5); }});
  const auto least_eigenvalue = [&](const std::string &options) {
    return Dense(make_pc(matrix, symmetric_combo + options).get()).eigenvalues().front();
  };
  EXPECT_LT(least_eigenvalue("-pc_dbpatch_damping 1"), 0) << "A damping that the user gives is kept";
  for (const char *options : {"", "-pc_dbpatch_weights none", "-pc_dbpatch_sweep symmetric", "-pc_dbpatch_tol 0.7"})
    EXPECT_GT(least_eigenvalue(options), 0) << options;
}

TEST(SymmetricComposition, ItServesCGOnQuarticTetrahedra)
{
  const Simplices mesh(3, 3, 4);
  const Handle<Mat> matrix = mesh.assemble({});
  const Handle<Vec> u = random_vector(matrix);
  const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo");
  const PetscInt additive = solve_for(pc, u, "-ksp_type cg").iterations;
  check(PCCompositeSetType(pc, PC_COMPOSITE_SYMMETRIC_MULTIPLICATIVE));
  for (const double factor : {1.0, -2.0}) {
    check(MatScale(matrix, factor));
    EXPECT_TRUE(is_solved(solve_for(pc, u, "-ksp_type cg"), 2 * additive / 3)) << factor;
    EXPECT_TRUE(mentions(view_of(pc), {"the smoother is damped by 0."}));
  }
}

TEST(Failure, ACoarseSolveThatFailsFailsThePC)
{
  const auto problem = poisson({.cells = 8, .degree = 2});
  const std::string failing = " -dbcoarse_ksp_type cg -dbcoarse_ksp_divtol 1e-9";
  for (const std::string type : {"dbcoarse", "dbcombo", "dbcombo -pc_composite_type multiplicative",
                                 "dbcombo -pc_composite_type symmetric_multiplicative"})
    for (const bool transpose : {false, true})
      for (const char *method : {"gmres", "cg", "preonly"}) {
        const Handle<PC> pc = make_pc(problem.matrix, concat("-pc_type ", type, failing));
        EXPECT_EQ(solve_for(pc, problem.exact, concat("-ksp_type ", method), transpose).reason, KSP_DIVERGED_PC_FAILED)
            << type << ", " << method << ", transpose " << transpose;
      }
}

TEST(DenseRow, ASweepReadsItOnceAndIsStillGaussSeidel)
{
  // A diagonal that is large enough keeps the row in every patch.
  const Terms terms{.convection = 2, .multiplier = 1};
  const std::string sweep = "-pc_dbpatch_database_type none -pc_dbpatch_sweep multiplicative";
  const Handle<Mat> matrix = Simplices(2, 10, 2).assemble(terms);
  const Handle<PC> pc = make_pc(matrix, sweep);
  const Handle<Vec> x = random_vector(matrix);
  EXPECT_LT(difference(applied(pc, x, true), Dense(pc.get()).transposed() * gather(x.get())), 1e-10);
  if (size_of(PETSC_COMM_WORLD) == 1) {
    // No two patches can share a colour, so they are taken in their order.
    const Dense a(matrix.get());
    const Values b = gather(x.get());
    const Ragged<PetscInt> patches = patches_of(pc);
    Values y(a.n);
    for (std::size_t k = 0; k < patches.size(); ++k) {
      Values residual;
      for (const PetscInt i : patches[k])
        residual.push_back(b[i] - std::inner_product(y.begin(), y.end(), &a.values[i * a.n], PetscScalar(0)));
      const Values step = a.block(patches[k]).inverse() * residual;
      for (std::size_t t = 0; t < step.size(); ++t) y[patches[k][t]] += step[t];
    }
    EXPECT_LT(difference(applied(pc, x), y), 1e-10);
  }
  EXPECT_LT(flops_of_apply(make_pc(Simplices(2, 40, 2).assemble(terms), sweep)), 18 * flops_of_apply(pc));
}

} // namespace dbpatch::test
