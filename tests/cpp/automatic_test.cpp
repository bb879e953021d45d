#include "support/problems.hpp"

#include <numeric>

namespace dbpatch::test
{

namespace
{

using models::Boundary;

const std::string own_inverses = " -pc_dbpatch_database_type none ";

/// Rough enough that no two patches are copies, and mild enough that all are near their mean.
double ripple(const models::Point &x) { return 2 + std::sin(97 * x[0] * x[0] + 61 * x[1] + 41 * x[0] * x[2]) / 2; }

double held_share(PC pc)
{
  PetscLogDouble held = 0, uncompressed = 0;
  check(PCDBPatchGetMemoryUsage(pc, &held));
  check(PCDBPatchGetUncompressedMemory(pc, &uncompressed));
  return held / uncompressed;
}

} // namespace

TEST(Automatic, CopiesAreExact)
{
  for (const auto rho : {models::constant, models::materials})
    for (const Boundary boundary : {Boundary::kept, Boundary::eliminated, Boundary::neumann}) {
      const auto problem = poisson({.cells = 20, .degree = 3, .rho = rho, .boundary = boundary, .shuffle = 3});
      const Handle<PC> pc = make_pc(problem.matrix);
      const Handle<Vec> x = random_vector(problem.matrix);
      EXPECT_LT(difference(applied(pc, x), applied(make_pc(problem.matrix, own_inverses), x)), 1e-10);
      EXPECT_LE(entry_count(pc), rho == models::constant ? 3 : 40);
    }
}

TEST(Automatic, AFewMeansCostFewIterationsWithAnyBoundaryAndNumbering)
{
  for (const auto &[dim, cells, degree] : {std::array{2, 14, 2}, {2, 12, 4}, {3, 6, 3}})
    for (const Boundary boundary : {Boundary::kept, Boundary::rows_only, Boundary::eliminated, Boundary::neumann}) {
      const auto problem = poisson({dim, cells, degree, ripple, models::Nodes::lobatto, boundary, 5});
      const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
      const Handle<Vec> rhs = random_vector(problem.matrix);
      check(MatMult(problem.matrix, random_vector(problem.matrix, 2), rhs));
      SCOPED_TRACE(concat(dim, "D, degree ", degree, ", boundary ", static_cast<int>(boundary)));
      EXPECT_LE(iterations(pc, rhs), iterations(make_pc(problem.matrix, "-pc_type dbcombo" + own_inverses), rhs) + 2);
      EXPECT_LE(entry_count(pc), patch_count(pc) / 4);
      EXPECT_TRUE(mentions(view_of(pc), {" means for "}));
    }
}

TEST(Automatic, MeansGiveASymmetricDefiniteOperatorOfEitherSign)
{
  for (const PetscReal sign : {1e-120, -1.0}) {
    const auto problem = poisson({.cells = 10, .rho = ripple, .boundary = Boundary::eliminated, .shuffle = 2});
    check(MatScale(problem.matrix, sign));
    const Handle<PC> pc = make_pc(problem.matrix);
    Dense m(pc.get());
    for (PetscScalar &value : m.values) value *= sign;
    EXPECT_TRUE(mentions(view_of(pc), {" means for "}));
    EXPECT_LT(difference(m.values, m.transposed().values), 1e-13);
    EXPECT_GT(m.eigenvalues().front(), 0);

    PetscReal largest = 0;
    check(PCDBPatchComputeObjective(pc, 0, nullptr, &largest, nullptr));
    EXPECT_NEAR(largest, largest_patch_error(pc), 1e-10);
    EXPECT_LT(largest, 1);
  }
}

TEST(Automatic, APatchFarFromEveryMeanKeepsItsOwnInverse)
{
  // One cell is so much stiffer than those around it that its patch is nearly singular.
  constexpr int side = 24, stiff = 7 * side + 7;
  const auto inclusion = [](const models::Point &x) {
    return ripple(x) * (static_cast<int>(side * x[0]) == 7 && static_cast<int>(side * x[1]) == 7 ? 1e6 : 1);
  };
  const auto problem = poisson({.cells = side, .degree = 3, .rho = inclusion});
  const Handle<PC> pc = make_pc(problem.matrix);
  models::set_patches(pc, problem.patches);
  const std::vector<PetscInt> phi = assignment_of(pc);
  EXPECT_EQ(std::ranges::count(phi, phi[stiff]), 1);
  EXPECT_LE(entry_count(pc), 50);
}

TEST(Automatic, CommonCopiesStayExactBesideMeans)
{
  const auto problem = poisson({.cells = 20, .rho = [](const models::Point &x) { return x[0] < 0.5 ? 1 : ripple(x); }});
  const Handle<PC> pc = make_pc(problem.matrix);
  const Handle<Vec> x = random_vector(problem.matrix);
  const Values found = applied(pc, x), exact = applied(make_pc(problem.matrix, own_inverses), x);
  const std::vector<PetscReal> at = all_gather(PETSC_COMM_WORLD, problem.coordinates);
  for (std::size_t i = 0; i < found.size(); ++i)
    if (std::abs(at[2 * i] - 0.25) < 0.15 && std::abs(at[2 * i + 1] - 0.5) < 0.4) {
      EXPECT_LT(std::abs(found[i] - exact[i]), 1e-11) << i;
    }
  EXPECT_TRUE(mentions(view_of(pc), {" means for "}));
}

TEST(Automatic, NonsymmetricAndIndefinitePatchesShareOnlyWithinTheBound)
{
  for (const bool indefinite : {false, true}) {
    const auto problem = poisson({.cells = 12, .rho = ripple, .boundary = Boundary::eliminated});
    const Dense pattern(problem.matrix.get());
    Dense a = pattern;
    for (std::size_t i = 0; i < a.n; ++i)
      for (std::size_t j = 0; j <= i; ++j) a(i, j) *= indefinite ? (i == j ? 0.3 : 1) : (i == j ? 1 : 0.8);
    const Handle<PC> pc = make_pc(sparse(a, pattern), "-pc_dbpatch_precision double");
    EXPECT_LT(largest_patch_error(pc), 0.25) << indefinite;
    EXPECT_TRUE(mentions(view_of(pc), {"sharing: within a proved tolerance"}));
  }
  const auto problem = poisson({.cells = 12, .rho = ripple});
  EXPECT_LT(largest_patch_error(make_pc(problem.matrix, "-pc_dbpatch_sweep symmetric -pc_dbpatch_precision double")),
            0.25);
}

TEST(Automatic, ConstrainedUnknownsGetTheirOwnDiagonal)
{
  const auto problem = poisson({.cells = 12, .rho = ripple, .boundary = Boundary::neumann});
  check(MatSetNullSpace(problem.matrix, nullptr));
  std::map<PetscInt, PetscReal> penalties;
  for (PetscInt i = 3; i < 625; i += 23) set_value(problem.matrix, i, i, penalties[i] = i % 2 == 0 ? 1e30 : 1e9);
  Handle<Vec> x = random_vector(problem.matrix), b = random_vector(problem.matrix);
  check(MatMult(problem.matrix, x, b));
  for (const std::string options : {"", "-pc_dbpatch_weights none", "-pc_dbpatch_sweep symmetric"}) {
    const Handle<PC> pc = make_pc(problem.matrix, options);
    const Values y = applied(pc, b), rhs = gather(b.get());
    for (const auto &[i, penalty] : penalties) EXPECT_LT(std::abs(penalty * y[i] / rhs[i] - 1.0), 1e-14) << options;
    for (const PetscScalar value : y) EXPECT_LT(std::abs(value), 20) << "A penalty must not leak into its neighbours";
    EXPECT_TRUE(mentions(view_of(pc), {concat("solved by their diagonal: ", penalties.size())}));
  }
}

TEST(Automatic, UnsharedInversesAreNarrowFromTheStart)
{
  const auto problem = poisson({.cells = 12, .degree = 5, .rho = models::noise, .nodes = models::Nodes::lobatto});
  const Handle<Vec> x = random_vector(problem.matrix), y = random_vector(problem.matrix, 2);
  // In double precision these inverses would be three times too large for the limit.
  const double limit = 144.0 * 36 * 36 * sizeof(PetscScalar) / 3e6 / size_of(PETSC_COMM_WORLD);
  const Handle<PC> pc = make_pc(problem.matrix, concat("-pc_dbpatch_max_memory ", limit));
  EXPECT_EQ(setup_error(pc), "");
  EXPECT_TRUE(mentions(view_of(pc), {"sharing: none", "144 in half precision and 144 as one triangle"}));
  EXPECT_LT(held_share(pc), 0.3);
  EXPECT_LT(difference(applied(pc, x), applied(make_pc(problem.matrix, own_inverses), x)), 1e-3);
  const auto product = [&](Vec left, Vec right) {
    const Values image = applied(pc, right), values = gather(left);
    return std::inner_product(values.begin(), values.end(), image.begin(), PetscScalar(0));
  };
  EXPECT_LT(std::abs(product(x, y) / product(y, x) - 1.0), 1e-11);
  EXPECT_GT(held_share(make_pc(problem.matrix, "-pc_dbpatch_precision double")), 1);
  EXPECT_GT(held_share(make_pc(problem.matrix, "-pc_dbpatch_database_type greedy")), 1);
}

TEST(Automatic, TheConditionOfAnEntryDecidesItsPrecision)
{
  Dense a(8);
  const std::array couplings{0.5, 1 - 1e-4, 1 - 1e-9, 0.25};
  for (std::size_t i = 0; i < a.n; ++i) {
    a(i, i) = 1;
    a(i, i ^ 1U) = i == 7 ? -0.5 : couplings[i / 2];
  }
  for (const std::string kernel : {"auto", "blas"}) {
    const Handle<PC> pc =
        make_pc(sparse(a), concat(own_inverses, "-pc_dbpatch_precision half -pc_dbpatch_kernel ", kernel));
    deal_patches(pc, {{0, 1, 2, 3, 4, 5, 6, 7}, {0, 2, 4, 6, 8}});
    const Dense product = Dense(pc.get()) * a;
    for (std::size_t i = 0; i < a.n; ++i) EXPECT_NEAR(PetscRealPart(product(i, i)), 1, 2e-3);
    EXPECT_TRUE(
        mentions(view_of(pc), {"4, of which 1 in single precision, 2 in half precision and 3 as one triangle"}));
  }
}

TEST(Automatic, TheSettingsOfGreedyMeanGreedy)
{
  const auto problem = poisson({.cells = 12, .rho = ripple});
  const auto type_of = [](PC pc) {
    PCDBPatchDatabaseType type{};
    check(PCDBPatchGetDatabaseType(pc, &type));
    return type;
  };
  EXPECT_EQ(type_of(make_pc(problem.matrix)), PC_DBPATCH_DATABASE_AUTO);
  const std::vector<PetscInt> expected = assignment_of(make_pc(problem.matrix, "-pc_dbpatch_database_type greedy"));
  for (const std::string given : {"tol 0.25", "metric spectral", "match best"}) {
    const Handle<PC> pc = make_pc(problem.matrix, "-pc_dbpatch_" + given);
    EXPECT_EQ(type_of(pc), PC_DBPATCH_DATABASE_GREEDY) << given;
    EXPECT_EQ(assignment_of(pc), expected) << given;
  }
  EXPECT_EQ(type_of(make_pc(problem.matrix, "-pc_dbpatch_database_size 9")), PC_DBPATCH_DATABASE_GREEDY);
  const Handle<PC> pc = make_pc(problem.matrix);
  EXPECT_NE(assignment_of(pc), expected);
  check(PCDBPatchSetMetric(pc, PC_DBPATCH_METRIC_SPECTRAL));
  EXPECT_EQ(assignment_of(pc), expected);
}

TEST(Automatic, ALaterSetupIsThatOfANewPC)
{
  const auto problem = poisson({.cells = 12, .rho = ripple});
  const Handle<PC> pc = make_pc(problem.matrix);
  const Handle<Vec> x = random_vector(problem.matrix);
  for (const auto rho : {ripple, models::constant, models::smooth, ripple}) {
    check(MatCopy(poisson({.cells = 12, .rho = rho}).matrix, problem.matrix, SAME_NONZERO_PATTERN));
    EXPECT_LT(difference(applied(pc, x), applied(make_pc(problem.matrix), x)), 1e-12);
  }
}

} // namespace dbpatch::test
