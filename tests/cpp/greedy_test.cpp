#include "support/problems.hpp"

#include <numeric>

namespace dbpatch::test
{

namespace
{

/// Algorithm 1 of the paper, word for word.
std::vector<PetscInt> algorithm_one(const Dense &a, const Ragged<PetscInt> &patches, PetscReal tolerance, bool best)
{
  std::vector<Dense> inverses;
  std::vector<PetscInt> phi;
  for (std::size_t k = 0; k < patches.size(); ++k) {
    const Dense patch = a.block(patches[k]);
    std::size_t match = inverses.size();
    PetscReal least = tolerance;
    for (std::size_t j = 0; j < inverses.size() && (best || least == tolerance); ++j) {
      Dense error = patch * inverses[j];
      for (std::size_t i = 0; i < error.n; ++i) error(i, i) -= 1;
      if (const PetscReal distance = error.two_norm(); distance < least) {
        least = distance;
        match = j;
      }
    }
    if (match == inverses.size()) inverses.push_back(patch.inverse());
    phi.push_back(static_cast<PetscInt>(match));
  }
  return phi;
}

} // namespace

TEST(Greedy, OnOneRankItIsThePapersAlgorithm)
{
  if (size_of(PETSC_COMM_WORLD) > 1) GTEST_SKIP() << "Several ranks meet the patches in another order";
  const auto problem = poisson({.cells = 16, .degree = 2, .rho = models::smooth});
  const Dense a(problem.matrix.get());
  for (const PetscReal tolerance : {0.1, 0.3, 0.6}) {
    const std::string options = concat(models::paper_settings, "-pc_dbpatch_tol ", tolerance);
    const std::vector<PetscInt> first = algorithm_one(a, problem.patches, tolerance, false),
                                best = algorithm_one(a, problem.patches, tolerance, true);
    EXPECT_EQ(assignment_of(make_pc(problem.matrix, options)), first) << tolerance;

    // The best match is judged by estimates, and a copy of a patch follows that patch.
    const std::vector<PetscInt> found = assignment_of(make_pc(problem.matrix, options + " -pc_dbpatch_match best"));
    const auto misses = [&](const std::vector<PetscInt> &phi) {
      return std::inner_product(phi.begin(), phi.end(), best.begin(), 0, std::plus(), std::not_equal_to());
    };
    EXPECT_LT(misses(found), misses(first) / 3) << tolerance;
  }
}

TEST(Greedy, EveryPatchIsWithinTheToleranceOfItsEntry)
{
  for (const auto rho : {models::smooth, models::materials, models::noise})
    for (const unsigned shuffle : {0, 3}) {
      const auto problem = poisson({.cells = 12, .degree = 2, .rho = rho, .shuffle = shuffle});
      for (const PetscReal tolerance : {0.02, 0.25, 0.9})
        for (const std::string options : {"", "-pc_dbpatch_scale 0 -pc_dbpatch_match first", "-pc_dbpatch_metric l1"})
          EXPECT_LT(largest_patch_error(make_pc(problem.matrix, concat(options, " -pc_dbpatch_tol ", tolerance))),
                    tolerance)
              << options;
    }
  for (const PetscReal tolerance : {0.1, 0.25}) {
    const auto large = poisson({.cells = 8, .degree = 4, .rho = models::smooth});
    const PetscReal error = largest_patch_error(make_pc(large.matrix, concat("-pc_dbpatch_tol ", tolerance)));
    EXPECT_LT(error, tolerance);
    EXPECT_GT(error, tolerance / 2) << "The test for large patches is not too strict";
  }
  for (unsigned seed = 0; seed < 20; ++seed) {
    const RandomProblem problem(seed, seed % 2 == 0);
    const Handle<PC> pc = make_pc(problem.matrix, "-pc_dbpatch_tol 0.12");
    deal_patches(pc, problem.patches);
    EXPECT_LT(largest_patch_error(pc), 0.12) << seed;
  }
}

TEST(Greedy, ABoxHasOneEntryForEachKindOfCellOnAnyNumberOfRanks)
{
  const auto square = poisson({.cells = 9, .degree = 3}), cube = poisson({.dim = 3, .cells = 4, .degree = 2});
  const std::string exact = "-pc_dbpatch_tol 1e-9 ", paper = models::paper_settings + "-pc_dbpatch_metric l1";
  EXPECT_EQ(entry_count(make_pc(square.matrix, paper)), 9);
  EXPECT_EQ(entry_count(make_pc(cube.matrix, paper)), 27);
  EXPECT_EQ(entry_count(make_pc(square.matrix, exact)), 3);
  EXPECT_EQ(entry_count(make_pc(cube.matrix, exact)), 4);
  EXPECT_EQ(entry_count(make_pc(cube.matrix, "-pc_dbpatch_database_type none")), 64);
}

TEST(Greedy, ExperimentOneNeedsNineEntriesAndOneMoreIterationAtMost)
{
  for (int degree = 2; degree <= 5; ++degree) {
    const auto problem = poisson({.cells = 60, .degree = degree, .rho = models::smooth});
    const auto solve = [&](const std::string &options, PetscInt most_entries) {
      const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo " + options);
      check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
      EXPECT_LE(entry_count(pc), most_entries) << degree;
      return iterations(pc, problem.rhs);
    };
    EXPECT_LE(solve("", 9), solve("-pc_dbpatch_database_type none", 3600) + 1) << degree;
  }
}

TEST(Greedy, FindsTheToleranceThatMeetsASize)
{
  const auto problem = poisson({.cells = 14, .degree = 2, .rho = models::smooth});
  PetscReal last = PETSC_MAX_REAL;
  for (const PetscInt size : {1, 12, 40, 90}) {
    const Handle<PC> pc = make_pc(problem.matrix, concat(models::paper_settings, "-pc_dbpatch_database_size ", size));
    EXPECT_LE(entry_count(pc), size);
    EXPECT_GE(entry_count(pc), 0.75 * static_cast<double>(size));
    const PetscReal error = largest_patch_error(pc);
    EXPECT_LT(error, last) << size;
    last = error;
  }
  EXPECT_LT(largest_patch_error(make_pc(problem.matrix, "-pc_dbpatch_database_size 1000")), 1e-9);
  EXPECT_EQ(entry_count(make_pc(problem.matrix, "-pc_dbpatch_database_size 1000 -pc_dbpatch_tol 0.25")),
            entry_count(make_pc(problem.matrix, "-pc_dbpatch_database_type greedy")));

  const auto trimmed = poisson({.cells = 4, .degree = 2, .boundary = models::Boundary::eliminated});
  EXPECT_TRUE(mentions(setup_error(make_pc(trimmed.matrix, "-pc_dbpatch_database_size 2")), {"3 sizes", "at least 3"}));
}

TEST(Greedy, TheExchangeStaysWithinItsBudget)
{
  const auto problem = poisson({.cells = 12, .degree = 3, .rho = models::noise});
  const auto exchanged = [&](const std::string &options) {
    const Handle<PC> pc = make_pc(problem.matrix, "-pc_dbpatch_database_type greedy " + options);
    PetscLogDouble bytes = -1;
    check(PCDBPatchGetExchangedBytes(pc, &bytes));
    EXPECT_LT(largest_patch_error(pc), 0.25);
    return bytes;
  };
  EXPECT_EQ(exchanged("-pc_dbpatch_exchange_memory 0"), 0);
  EXPECT_LE(exchanged("-pc_dbpatch_exchange_memory 0.02"), 20000);
  EXPECT_LT(exchanged("-pc_dbpatch_tol 1e-9"), 144 * 50) << "Only offers travel when no centres look alike";
  EXPECT_EQ(exchanged("") > 20000, size_of(PETSC_COMM_WORLD) > 1);
}

TEST(Alignment, ARenumberingCostsLittle)
{
  for (models::PoissonSettings settings : {models::PoissonSettings{2, 30, 2, models::smooth},
                                           {2, 30, 5, models::smooth},
                                           {3, 5, 3, models::smooth},
                                           {3, 3, 5}}) {
    std::vector<PetscInt> entries, counts;
    for (const unsigned shuffle : {0, 11}) {
      settings.shuffle = shuffle;
      const auto problem = poisson(settings);
      const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo" + models::direct_coarse_solve);
      check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
      entries.push_back(entry_count(pc));
      counts.push_back(iterations(pc, problem.rhs));
    }
    EXPECT_LE(entries[1], 2 * entries[0]) << settings.dim << "D, degree " << settings.degree;
    EXPECT_LE(counts[1], counts[0] + 1) << settings.dim << "D, degree " << settings.degree;
  }
}

TEST(Alignment, WithoutItAShuffledMatrixDoesNotCompress)
{
  const auto problem = poisson({.cells = 10, .degree = 3, .shuffle = 5});
  EXPECT_EQ(entry_count(make_pc(problem.matrix, "-pc_dbpatch_tol 1e-9 -pc_dbpatch_align 0")), 100);
  EXPECT_EQ(entry_count(make_pc(problem.matrix, "-pc_dbpatch_tol 1e-9")), 3);
}

} // namespace dbpatch::test
