// A solve that is called converged is right, under PETSc's default stopping test.
#include "base/hash.hpp"
#include "support/simplices.hpp"

namespace dbpatch::test
{

namespace
{

Handle<PC> combo_for(Mat matrix, const std::string &options = "")
{
  return make_pc(matrix, "-pc_type dbcombo " + options);
}

/// In [0, 1), and unrelated from one cell to the next.
double draw_at(const Point &x, unsigned seed)
{
  std::uint64_t hash = seed;
  for (const double coordinate : x) hash = mix(hash, static_cast<std::uint64_t>(1e6 * coordinate));
  return std::ldexp(static_cast<double>(hash >> 11U), -53);
}

/// Above the two lowest eigenvalues, and far from any.
const Terms helmholtz{.mass = -65, .fixed = on_boundary};
const std::string long_restart = "-ksp_gmres_restart 100";

} // namespace

TEST(RightAnswers, PenaltiesAndLargeUnitsAreSafeInEveryDatabase)
{
  const Simplices mesh(2, 12, 2);
  const std::array problems{Terms{.fixed = on_boundary, .penalty = 1e30}, Terms{.robin = 1e12, .fixed = nowhere},
                            Terms{.rho = [](const Point &) { return 1e14; }, .fixed = on_boundary}};
  for (std::size_t p = 0; p < problems.size(); ++p) {
    const Handle<Mat> matrix = mesh.assemble(problems[p]);
    for (const char *database :
         {"", "-pc_dbpatch_tol 0.25", "-pc_dbpatch_tol 0.7", "-pc_dbpatch_database_size 12",
          "-pc_dbpatch_metric l1 -pc_dbpatch_tol 2", "-pc_dbpatch_database_type kmeans -pc_dbpatch_database_size 30",
          "-pc_dbpatch_database_type varmin -pc_dbpatch_bootstrap -pc_dbpatch_tol 0.7",
          "-pc_dbpatch_database_type none -pc_dbpatch_precision half", "-pc_dbpatch_scale 0",
          "-pc_dbpatch_tol 0.7 -pc_dbpatch_sweep symmetric"})
      EXPECT_TRUE(is_solved(solve_for(combo_for(matrix, database), mesh.smooth_solution(matrix)), 35))
          << "problem " << p << ' ' << database;
  }
}

TEST(RightAnswers, LayersKeepTheDatabaseSizeAndTheSymmetry)
{
  const Handle<Mat> matrix = Simplices(2, 6, 2).assemble({.fixed = on_boundary, .penalty = 1e30});
  const Handle<PC> pc = make_pc(matrix, "-pc_dbpatch_database_size 2");
  EXPECT_LE(entry_count(pc), 2);
  EXPECT_TRUE(mentions(view_of(pc), {"patches solved in layers"}));
  const Dense m(pc.get());
  EXPECT_LT(difference(m.transposed().values, m.values), 1e-12);
  EXPECT_LT((m * Dense(matrix.get())).two_norm(), 10);
}

TEST(RightAnswers, ABoundaryMassPenaltyCostsNoIterations)
{
  for (const auto &[dim, cells, degree] : {std::array{2, 12, 4}, {3, 4, 2}, {3, 3, 3}}) {
    const Simplices mesh(dim, cells, degree);
    const auto all_sides = [](const Point &x) { return on_boundary(x) || std::abs(x[2] - 0.5) > 0.5 - 1e-9; };
    const Handle<Mat> plain = mesh.assemble({.fixed = all_sides});
    const PetscInt most = solve_for(combo_for(plain), mesh.smooth_solution(plain)).iterations + 8;
    for (const double robin : {1e8, 1e14, 1e30}) {
      const Handle<Mat> matrix = mesh.assemble({.robin = robin, .fixed = nowhere});
      EXPECT_TRUE(is_solved(solve_for(combo_for(matrix), mesh.smooth_solution(matrix)), most)) << dim << "D, " << robin;
    }
  }
}

TEST(RightAnswers, StiffCellsThatFloatAreSafe)
{
  const Simplices mesh(2, 16, 3);
  const Handle<Mat> matrix = mesh.assemble({.rho = [](const Point &x) { return draw_at(x, 1) < 0.02 ? 1e7 : 1; }});
  for (const char *database : {"", "-pc_dbpatch_database_type none", "-pc_dbpatch_tol 0.25"}) {
    // GAMG, the default without hypre, is itself slow on such a coefficient.
    EXPECT_TRUE(is_solved(solve_for(combo_for(matrix, database), random_vector(matrix)), 120)) << database;
    const Handle<PC> pc = combo_for(matrix, database + models::direct_coarse_solve);
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 40)) << database;
    EXPECT_TRUE(mentions(view_of(pc), {"level weight"})) << database;
  }
}

TEST(RightAnswers, SliversAreNotTakenForAPenalty)
{
  for (const auto &[dim, cells] : {std::pair(2, 14), {3, 6}})
    for (const double sliver : {1e-4, 1e-7}) {
      const Handle<Mat> matrix = Simplices(dim, cells, 2, 0, sliver).assemble({});
      for (const char *patches : {"auto", "star", "rows"}) {
        const Handle<PC> pc =
            combo_for(matrix, concat("-pc_dbpatch_construct_type ", patches, models::direct_coarse_solve));
        EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 50)) << dim << "D, " << sliver << ", " << patches;
      }
    }
}

TEST(RightAnswers, AMultiplierForTheMeanCostsNoIterations)
{
  for (const auto &[dim, cells, degree] : {std::array{2, 24, 2}, {2, 12, 3}, {3, 5, 2}}) {
    const Simplices mesh(dim, cells, degree, degree == 3 ? 5 : 0);
    const Handle<Mat> plain = mesh.assemble({.mass = 1, .fixed = nowhere});
    const PetscInt most = solve_for(combo_for(plain), random_vector(plain)).iterations + 4;
    for (const double rho : {1e-6, 1.0, 1e6}) {
      const Handle<Mat> matrix =
          mesh.assemble({.rho = [=](const Point &) { return rho; }, .fixed = nowhere, .multiplier = 0});
      const Handle<PC> pc = combo_for(matrix);
      for (const bool transpose : {false, true})
        EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix), "", transpose), most)) << dim << "D, " << rho;
      EXPECT_TRUE(mentions(view_of(pc), {"with a border of 1"}));
    }
  }
}

TEST(RightAnswers, SeveralMultipliersOverASingularBlockAreSolved)
{
  for (const auto &[dim, cells] : {std::pair(2, 24), {3, 5}}) {
    const Handle<Mat> matrix = Simplices(dim, cells, 2).assemble({.fixed = nowhere, .multiplier = 0, .moments = 2});
    const Handle<PC> pc = combo_for(matrix);
    const Handle<Vec> x = random_vector(matrix);
    EXPECT_TRUE(is_solved(solve_for(pc, x), 40)) << dim << 'D';
    EXPECT_TRUE(mentions(view_of(pc), {"with a border of 3"}));
    Values expected = applied(pc, x);
    check(VecScale(x, 1.37));
    for (PetscScalar &value : expected) value *= 1.37;
    EXPECT_LT(difference(applied(pc, x), expected), 1e-7) << "Rounding must not make the PC nonlinear";
  }
}

TEST(RightAnswers, TheBorderIsTheExactCoarseSolveAndTransposes)
{
  const Handle<Mat> matrix = Simplices(2, 7, 2).assemble({.convection = 3, .fixed = nowhere, .multiplier = 0});
  // The coarse correction is a projection, but for the small shift, and reproduces the multiplier.
  const Dense projection =
      Dense(combo_for(matrix, "-pc_type dbcoarse" + models::direct_coarse_solve).get()) * Dense(matrix.get());
  EXPECT_LT(difference((projection * projection).values, projection.values), 1e-3);
  EXPECT_LT(std::abs(projection.values.back() - 1.0), 1e-8);
  const Handle<PC> pc = combo_for(matrix, models::direct_coarse_solve);
  const Handle<Vec> x = random_vector(matrix);
  EXPECT_LT(difference(applied(pc, x, true), Dense(pc.get()).transposed() * gather(x.get())), 1e-7);
}

TEST(RightAnswers, AMultiplierOutOfAllScaleIsNamed)
{
  const Handle<Mat> matrix =
      Simplices(2, 12, 2).assemble({.rho = [](const Point &) { return 1e22; }, .fixed = nowhere, .multiplier = 0});
  EXPECT_TRUE(mentions(setup_error(combo_for(matrix)), {"multiplier of global row 625", "Multiply that row"}));
}

TEST(RightAnswers, HelmholtzTakesTheNextCoarseSolver)
{
  const Handle<Mat> matrix = Simplices(2, 32, 2).assemble(helmholtz);
  const Handle<Vec> u = random_vector(matrix);
  const PetscInt exact = solve_for(combo_for(matrix, models::direct_coarse_solve), u, long_restart).iterations;
  EXPECT_TRUE(is_solved(solve_for(combo_for(matrix), u, long_restart), 2 * exact));
#if defined(PETSC_HAVE_HYPRE)
  const Handle<PC> pc = combo_for(matrix), limited = combo_for(matrix, "-pc_dbcoarse_max_direct_size 400");
  EXPECT_TRUE(is_solved(solve_for(pc, u, long_restart), exact));
  EXPECT_TRUE(mentions(view_of(pc), {"coarse solver: LU (BoomerAMG: it magnifies a vector"}));
  EXPECT_TRUE(is_solved(solve_for(limited, u, long_restart), 2 * exact));
  EXPECT_TRUE(mentions(view_of(limited), {"coarse solver: GAMG with a large last level"}));

  // A later setup starts from the top of the list.
  check(MatCopy(Simplices(2, 32, 2).assemble({.fixed = on_boundary}), matrix, SAME_NONZERO_PATTERN));
  EXPECT_LT(difference(applied(pc, u), applied(combo_for(matrix), u)), 0.1);
  EXPECT_TRUE(mentions(view_of(pc), {"coarse solver: BoomerAMG\n"}));
#endif
}

#if defined(PETSC_HAVE_HYPRE)
TEST(RightAnswers, WhereNoCoarseSolverPassesThePCFails)
{
  const Handle<Mat> matrix = Simplices(2, 32, 2).assemble({.mass = -400, .fixed = on_boundary});
  for (const auto &[options, cause] :
       {std::pair("-pc_dbcoarse_max_direct_size 0", "Allow LU with -pc_dbcoarse_max_direct_size"),
        {"-dbcoarse_pc_type hypre", "The chosen coarse solver fails its test (BoomerAMG: it magnifies"},
        {"-dbcoarse_pc_hypre_boomeramg_strong_threshold 0.3", "The chosen coarse solver fails"}}) {
    const Handle<PC> pc = combo_for(matrix, options);
    EXPECT_EQ(solve_for(pc, random_vector(matrix)).reason, KSP_DIVERGED_PC_FAILED) << options;
    EXPECT_TRUE(mentions(view_of(pc), {cause}));
    EXPECT_TRUE(mentions(setup_error(combo_for(matrix, options)), {cause}));
  }
  const Handle<PC> pc = combo_for(matrix);
  KSP ksp = nullptr;
  PC inner = nullptr;
  check(PCDBCoarseGetKSP(pc, &ksp));
  check(KSPGetPC(ksp, &inner));
  check(PCSetType(inner, PCHYPRE));
  EXPECT_TRUE(mentions(setup_error(pc), {"The chosen coarse solver fails"}));
  EXPECT_TRUE(has_type(inner, PCHYPRE));
}
#endif

TEST(RightAnswers, ASmootherThatMagnifiesFails)
{
  const Handle<Mat> matrix =
      Simplices(2, 8, 2).assemble({.rho = [](const Point &x) { return std::pow(10, 12 * draw_at(x, 2)); }});
  const Handle<PC> pc = make_pc(matrix, "-pc_dbpatch_scale 0 -pc_dbpatch_metric l1 -pc_dbpatch_tol 1e30");
  EXPECT_EQ(solve_for(pc, random_vector(matrix)).reason, KSP_DIVERGED_PC_FAILED);
  EXPECT_TRUE(mentions(view_of(pc), {"The smoother fails its test", "-pc_dbpatch_database_type auto"}));
}

TEST(RightAnswers, ASharedEntryThatMagnifiesMakesWayForOwnInverses)
{
  // Each block is (I + E) B with a small E, so all may share an inverse. But B is nearly singular, and B^-1 E B is
  // huge.
  constexpr std::size_t count = 60;
  Dense blocks(3 * count);
  Ragged<PetscInt> patches;
  for (std::size_t k = 0; k < count; patches.close(), ++k) {
    for (std::size_t i = 3 * k; i < 3 * k + 3; ++i) {
      patches.data.push_back(static_cast<PetscInt>(i));
      for (std::size_t j = 3 * k; j < 3 * k + 3; ++j) blocks(i, j) = i == j ? 1 : 1e-7 - 0.5;
    }
    const double tilt = 0.01 + 1e-3 * static_cast<double>(k);
    blocks(3 * k, 3 * k + 1) += tilt;
    blocks(3 * k, 3 * k + 2) -= tilt;
  }
  const Handle<Mat> matrix = sparse(blocks);
  const Handle<PC> pc = make_pc(matrix), chosen = make_pc(matrix, "-pc_dbpatch_tol 0.25");
  for (PC each : {pc.get(), chosen.get()}) deal_patches(each, patches);
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 2));
  EXPECT_EQ(entry_count(pc), count);
  EXPECT_TRUE(mentions(view_of(pc), {"sharing: none, because shared entries magnified a vector"}));
  EXPECT_TRUE(mentions(setup_error(chosen), {"Some patch is too far from its entry"}));
}

TEST(RightAnswers, UnknownsInOtherUnitsPassTheTest)
{
  const Handle<Mat> matrix = assemble_cells(simplex_cells(2, 6, 2, 2));
  const Handle<Vec> units = random_vector(matrix);
  PetscInt row = 0;
  check(VecGetOwnershipRange(units, &row, nullptr));
  for (PetscScalar &unit : VecValues<PetscScalar>(units)) unit = row++ % 2 == 0 ? 1 : 1e8;
  check(MatDiagonalScale(matrix, units, units));
  EXPECT_LT(iterations(combo_for(matrix), random_vector(matrix), "-ksp_type cg -ksp_norm_type natural"), 40);
}

TEST(RightAnswers, ConvergedImpliesASmallErrorOnRandomProblems)
{
  constexpr unsigned count = 100;
  int converged = 0, solves = 0;
  for (unsigned seed = 0; seed < count; ++seed) {
    std::mt19937 random(seed);
    const auto one_in = [&](unsigned n) { return random() % n == 0; };
    const auto power = [&](double low, double high) {
      return std::pow(10, std::uniform_real_distribution(low, high)(random));
    };
    const int dim = one_in(4) ? 3 : 2, degree = dim == 3 ? 2 : 2 + static_cast<int>(random() % 3);
    const Simplices mesh(dim, dim == 3 ? 4 : 32 / degree, degree, one_in(2) ? seed + 1 : 0);

    const double unit = one_in(2) ? 1 : power(-6, 6), contrast = power(0, 6);
    const std::array<std::function<double(const Point &)>, 4> shapes{
        [](const Point &) { return 0; }, [](const Point &x) { return x[0] + 0.3 * x[1] > 0.6 ? 1 : 0; },
        [=](const Point &x) { return draw_at(x, seed) < 0.03 ? 1 : 0; },
        [=](const Point &x) { return draw_at(x, seed); }};
    const auto &shape = shapes[random() % shapes.size()];
    Terms terms{.rho = [&](const Point &x) { return unit * std::pow(contrast, shape(x)); }};
    const unsigned boundary = random() % 5, shift = random() % 4;
    if (boundary == 1) terms.penalty = unit * contrast * power(6, 30);
    if (boundary == 2) terms.robin = unit * power(0, 20);
    if (boundary == 2 || boundary == 3) terms.fixed = nowhere;
    if (boundary >= 3) terms.multiplier = 0;
    terms.moments = static_cast<int>(seed % 2);
    if (shift == 1) terms.mass = unit * power(-2, 6);
    if (shift == 2) terms.mass = -unit * power(0, 2);
    if (shift == 3) terms.convection = unit * power(0, 1.5);
    const Handle<Mat> matrix = mesh.assemble(terms);
    const Handle<PC> pc = combo_for(matrix, one_in(4) ? "-pc_dbpatch_tol 0.5" : "");

    for (const std::string method : {"gmres", "cg"}) {
      if (method == "cg" && shift == 3) continue;
      const Handle<Vec> solution = one_in(2) ? random_vector(matrix) : mesh.smooth_solution(matrix);
      const Outcome outcome = solve_for(pc, solution, "-ksp_type " + method);
      SCOPED_TRACE(concat("seed ", seed, ", ", method, ", boundary ", boundary, ", shift ", shift, ", unit ", unit,
                          ", contrast ", contrast));
      // A multiplier has the unit of the coefficient, and so may be thousands of times as sensitive as the field.
      EXPECT_TRUE(outcome.reason < 0 ||
                  (outcome.field_error < 1e-4 && outcome.error < (terms.multiplier ? 1e-2 : 1e-4)))
          << "errors " << outcome.field_error << " and " << outcome.error;
      // Failing is safe, but is no way to pass. A multiplier may be out of all scale, and GMRES may stall on Helmholtz.
      const bool is_definite = shift != 2 && !terms.multiplier;
      const bool is_excused = outcome.reason == KSP_DIVERGED_PC_FAILED
                                  ? terms.multiplier && mentions(view_of(pc), {"Multiply that row"})
                                  : shift == 2 || (method == "cg" && !is_definite);
      // A PETSc without hypre has only GAMG, which may stall among scattered jumps.
      const auto is_due_to_gamg = [&] {
        return mentions(view_of(pc), {"coarse solver: GAMG"}) &&
               solve_for(combo_for(matrix, "-dbcoarse_pc_type redundant"), solution, "-ksp_type " + method).reason > 0;
      };
      EXPECT_TRUE(outcome.reason > 0 || is_excused || is_due_to_gamg()) << outcome.reason;
      if (is_definite || method == "gmres") {
        ++solves;
        converged += outcome.reason > 0 ? 1 : 0;
      }
    }
  }
  EXPECT_GE(converged, 0.9 * solves);
}

} // namespace dbpatch::test
