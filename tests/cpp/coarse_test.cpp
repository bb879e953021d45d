#include "support/problems.hpp"

namespace dbpatch::test
{

namespace
{

Handle<PC> make_combo(const models::Problem &problem, const std::string &options = "")
{
  Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo " + options);
  check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
  return pc;
}

/// P (P^T A P)^-1 P^T r
Values coarse_formula(const models::Problem &problem, const Values &r)
{
  const Dense a(problem.matrix.get());
  const Values p = gather(problem.interpolation.get());
  const std::size_t width = p.size() / a.n;
  Dense square(a.n), coarse(width);
  for (std::size_t i = 0; i < a.n; ++i) std::copy_n(&p[i * width], width, &square(i, 0));
  const Dense padded = square.transposed() * a * square;
  for (std::size_t i = 0; i < width; ++i) std::copy_n(&padded.values[i * a.n], width, &coarse(i, 0));
  Values solved = coarse.inverse() * (square.transposed() * r);
  solved.resize(a.n);
  return square * solved;
}

Values sum_of(Values a, const Values &b, PetscReal factor = 1)
{
  for (std::size_t i = 0; i < a.size(); ++i) a[i] += factor * b[i];
  return a;
}

} // namespace

TEST(Combo, EqualsTheDenseFormulaInEachComposition)
{
  const auto problem =
      poisson({.cells = 5, .degree = 3, .rho = models::smooth, .boundary = models::Boundary::rows_only});
  const Dense a(problem.matrix.get());
  const Handle<Vec> x = random_vector(problem.matrix);
  const Values b = gather(x.get()), smoothed = additive_formula(a, gather(problem.patches), b);
  const Values twice = sum_of(smoothed, coarse_formula(problem, sum_of(b, a * smoothed, -1)));
  const Values thrice = sum_of(twice, additive_formula(a, gather(problem.patches), sum_of(b, a * twice, -1)));
  const std::string exact = "-pc_dbpatch_tol 1e-11" + models::direct_coarse_solve;
  for (const auto &[type, expected] : {std::pair("additive", sum_of(smoothed, coarse_formula(problem, b))),
                                       {"multiplicative", twice},
                                       {"symmetric_multiplicative", thrice}}) {
    const Handle<PC> pc = make_combo(problem, concat(exact, "-pc_composite_type ", type));
    EXPECT_LT(difference(applied(pc, x), expected), 1e-10) << type;
    EXPECT_LT(difference(applied(pc, x, true), Dense(pc.get()).transposed() * b), 1e-10) << type;
  }
}

TEST(Combo, EqualsAPlainCompositeFromOptions)
{
  const auto problem = poisson({.cells = 8, .degree = 3, .rho = models::smooth});
  const Handle<Vec> x = random_vector(problem.matrix);
  const std::string direct = "-dbcoarse_pc_type redundant";
  EXPECT_LT(
      difference(applied(make_pc(problem.matrix,
                                 "-pc_type composite -pc_composite_type additive -pc_composite_pcs dbpatch,dbcoarse "
                                 "-sub_1_dbcoarse_pc_type redundant"),
                         x),
                 applied(make_pc(problem.matrix, "-pc_type dbcombo " + direct), x)),
      1e-12);
}

TEST(Combo, UsesTheUsersCoarseOperator)
{
  const auto problem = poisson({.cells = 5, .degree = 2});
  Handle<Mat> doubled;
  check(MatPtAP(problem.matrix, problem.interpolation, MAT_INITIAL_MATRIX, PETSC_DEFAULT, doubled.out()));
  check(MatScale(doubled, 2));
  const Handle<PC> pc = make_combo(problem, "-pc_type dbcoarse" + models::direct_coarse_solve);
  check(PCDBCoarseSetOperator(pc, doubled));
  const Handle<Vec> x = random_vector(problem.matrix);
  const Values expected = coarse_formula(problem, gather(x.get())), half = applied(pc, x);
  EXPECT_LT(difference(sum_of(half, half), expected), 1e-11);
  check(PCDBCoarseSetOperator(pc, nullptr));
  EXPECT_LT(difference(applied(pc, x), expected), 1e-11);
}

TEST(Combo, TheGalerkinOperatorIsPETScsProduct)
{
  for (const unsigned shuffle : {0, 4})
    for (const int dim : {2, 3}) {
      const auto problem = poisson({.dim = dim,
                                    .cells = 4,
                                    .degree = 3,
                                    .rho = models::noise,
                                    .boundary = models::Boundary::rows_only,
                                    .shuffle = shuffle});
      const Handle<PC> pc = make_combo(problem, "-pc_type dbcoarse");
      for (int round = 0; round < 2; ++round) {
        Mat coarse = nullptr;
        Handle<Mat> expected;
        check(MatShift(problem.matrix, 1));
        check(PCSetUp(pc));
        check(PCDBCoarseGetOperator(pc, &coarse));
        check(MatPtAP(problem.matrix, problem.interpolation, MAT_INITIAL_MATRIX, PETSC_DEFAULT, expected.out()));
        EXPECT_LT(difference(gather(coarse), gather(expected.get())), 1e-13)
            << dim << "D, shuffle " << shuffle << ", round " << round;
      }
    }
}

TEST(Combo, SolvesAPureNeumannProblem)
{
  const auto problem =
      poisson({.cells = 16, .degree = 3, .rho = models::smooth, .boundary = models::Boundary::neumann});
  for (const Handle<PC> &pc : {make_combo(problem), make_pc(problem.matrix, "-pc_type dbcombo")}) {
    EXPECT_LE(iterations(pc, problem.rhs, "-ksp_type cg"), 25);
    Mat coarse = nullptr;
    MatNullSpace constants = nullptr;
    PetscBool is_null = PETSC_FALSE;
    check(PCDBCoarseGetOperator(pc, &coarse));
    check(MatGetNullSpace(coarse, &constants));
    ASSERT_NE(constants, nullptr);
    check(MatNullSpaceTest(constants, coarse, &is_null));
    EXPECT_TRUE(is_null);
  }
}

TEST(Combo, NearNullVectorsReachTheCoarseOperator)
{
  const auto problem = poisson({.cells = 4, .degree = 2, .boundary = models::Boundary::neumann});
  const Handle<Vec> slope = random_vector(problem.matrix);
  {
    const VecValues<PetscScalar> values(slope);
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = problem.coordinates[2 * i] - 0.5;
  }
  check(VecNormalize(slope, nullptr));
  Handle<MatNullSpace> space;
  Vec given = slope;
  check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 1, &given, space.out()));
  check(MatSetNearNullSpace(problem.matrix, space));
  const Handle<PC> pc = make_combo(problem);
  check(PCSetUp(pc));

  Mat coarse = nullptr;
  MatNullSpace found = nullptr;
  PetscInt count = 0;
  const Vec *vectors = nullptr;
  check(PCDBCoarseGetOperator(pc, &coarse));
  check(MatGetNearNullSpace(coarse, &found));
  ASSERT_NE(found, nullptr);
  check(MatNullSpaceGetVecs(found, nullptr, &count, &vectors));
  ASSERT_EQ(count, 2);
  check(MatMult(problem.interpolation, vectors[1], problem.exact));
  check(VecNormalize(problem.exact, nullptr));
  EXPECT_LT(difference(gather(problem.exact.get()), gather(slope.get())), 1e-6);
}

TEST(CoarseFromMatrix, TakesAtMostHalfAsManyIterationsAgainAsTheTrueOne)
{
  using models::Boundary;
  for (const auto &[dim, cells, degree] :
       {std::array{2, 16, 2}, {2, 16, 3}, {2, 12, 4}, {2, 12, 5}, {3, 6, 2}, {3, 5, 3}, {3, 4, 4}, {3, 3, 5}})
    for (const Boundary boundary : {Boundary::kept, Boundary::eliminated, Boundary::neumann}) {
      const auto problem = poisson(
          {.dim = dim, .cells = cells, .degree = degree, .boundary = boundary, .shuffle = degree == 3 ? 9U : 0U});
      const Handle<Vec> rhs = random_vector(problem.matrix);
      check(MatMult(problem.matrix, random_vector(problem.matrix, 2), rhs));
      EXPECT_LE(iterations(make_pc(problem.matrix, "-pc_type dbcombo"), rhs),
                1.5 * iterations(make_combo(problem), rhs))
          << dim << "D, degree " << degree << ", boundary " << static_cast<int>(boundary);
    }
}

TEST(CoarseFromMatrix, CoordinatesMakeItReproduceLinearFunctions)
{
  auto problem = poisson({.cells = 6, .degree = 4, .nodes = models::Nodes::lobatto});
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
  check(PCSetCoordinates(pc, 2, static_cast<PetscInt>(problem.coordinates.size() / 2), problem.coordinates.data()));
  check(PCSetUp(pc));
  Mat interpolation = nullptr;
  check(PCDBCoarseGetInterpolation(pc, &interpolation));
  const Values found = gather(interpolation);
  const std::vector<PetscReal> x = all_gather(PETSC_COMM_WORLD, problem.coordinates);
  ASSERT_EQ(found.size(), 25 * x.size() / 2);
  for (std::size_t i = 0; i < x.size() / 2; ++i) {
    if (std::max(std::abs(x[2 * i] - 0.5), std::abs(x[2 * i + 1] - 0.5)) > 1.0 / 3 + 1e-9) continue;
    PetscScalar value = 0;
    for (std::size_t j = 0; j < 25; ++j) {
      const std::size_t across = j / 5, up = j % 5;
      value += found[i * 25 + j] * (1 + 2 * static_cast<double>(across + 1) / 6 - static_cast<double>(up + 1) / 6);
    }
    EXPECT_LT(std::abs(value - (1 + 2 * x[2 * i] - x[2 * i + 1])), 1e-12) << "unknown " << i;
  }

  check(PCSetCoordinates(pc, 2, 7, problem.coordinates.data()));
  EXPECT_TRUE(mentions(setup_error(pc), {"PCSetCoordinates() was given 7 points"}));
}

TEST(CoarseFromMatrix, EnergyMinimizationPaysOff)
{
  const auto problem = poisson({.cells = 20, .degree = 4});
  EXPECT_LT(iterations(make_pc(problem.matrix, "-pc_type dbcombo"), problem.rhs),
            0.8 * iterations(make_pc(problem.matrix, "-pc_type dbcombo -pc_dbcoarse_smooth_steps 0"), problem.rhs));
}

} // namespace dbpatch::test
