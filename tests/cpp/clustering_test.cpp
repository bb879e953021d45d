#include "support/problems.hpp"

#include <set>

namespace dbpatch::test
{

namespace
{

const std::array methods{"-pc_dbpatch_database_type kmeans -pc_dbpatch_metric l1", "-pc_dbpatch_database_type kmeans",
                         "-pc_dbpatch_database_type varmin"};

PetscReal variance_of(PC pc)
{
  PetscReal sum = 0;
  check(PCDBPatchComputeObjective(pc, 0, &sum, nullptr, nullptr));
  return sum;
}

/// 1x1 patches with the given values, unscaled.
Handle<PC> cluster_numbers(const std::vector<double> &numbers, const std::string &options)
{
  Dense a(numbers.size());
  for (std::size_t i = 0; i < a.n; ++i) a(i, i) = numbers[i];
  return make_pc(sparse(a), "-pc_dbpatch_scale 0 " + options);
}

std::vector<long> centres_of(PC pc)
{
  const Dense m(pc);
  std::vector<long> hundredths;
  for (std::size_t i = 0; i < m.n; ++i) hundredths.push_back(std::lround(100 / PetscRealPart(m(i, i))));
  return hundredths;
}

} // namespace

TEST(Clustering, KMeansEndsAtTheMeansOfItsClusters)
{
  for (const char *method : {methods[0], methods[1]})
    EXPECT_EQ(
        centres_of(cluster_numbers({1, 100, 1.1, 1, 110, 1.3, 120}, concat(method, " -pc_dbpatch_database_size 2"))),
        (std::vector<long>{110, 11000, 110, 110, 11000, 110, 11000}))
        << method;
}

TEST(Clustering, VarminTakesTheMemberWithTheLeastVariance)
{
  // sum (1 - a / b)^2 is least for b = 6, though 2 is nearer to the mean.
  EXPECT_EQ(centres_of(cluster_numbers({1, 2, 6, 1.5}, concat(methods[2], " -pc_dbpatch_database_size 1"))),
            std::vector<long>(4, 600));
}

TEST(Clustering, ASingularMeanFallsBackToAMember)
{
  const std::vector<long> centres =
      centres_of(cluster_numbers({-3, 1, 2}, concat(methods[0], " -pc_dbpatch_database_size 1")));
  EXPECT_EQ(centres, std::vector<long>(3, 100));
}

TEST(Clustering, IdenticalPatchesMakeOneEntry)
{
  const auto problem = poisson({.cells = 8, .degree = 2});
  for (const char *method : methods) {
    const Handle<PC> pc = make_pc(problem.matrix, concat(method, " -pc_dbpatch_align 0 -pc_dbpatch_database_size 30"));
    EXPECT_EQ(entry_count(pc), 9) << method;
    EXPECT_LT(largest_patch_error(pc), 1e-10) << method;
  }
}

TEST(Clustering, GroupsNeverShareACluster)
{
  const auto problem = poisson({.cells = 12, .degree = 2, .rho = models::smooth});
  const Dense a(problem.matrix.get());
  for (const char *method : methods) {
    const Handle<PC> pc =
        make_pc(problem.matrix, concat(method, models::paper_settings, "-pc_dbpatch_database_size 14"));
    const std::vector<PetscInt> phi = assignment_of(pc);
    const Ragged<PetscInt> patches = patches_of(pc);
    std::map<std::vector<bool>, std::set<PetscInt>> entries;
    for (std::size_t k = 0; k < phi.size(); ++k) {
      std::vector<bool> fixed;
      for (const PetscInt i : patches[k]) fixed.push_back(a(i, i) == 1.0);
      entries[fixed].insert(phi[k]);
    }
    EXPECT_EQ(entry_count(pc), 14);
    EXPECT_EQ(entries.size(), 9U);
    for (const auto &[fixed, used] : entries) EXPECT_EQ(used.size(), fixed == std::vector<bool>(9) ? 6U : 1U) << method;
  }
}

TEST(Clustering, RefusesASizeBelowTheGroupsUnlessBootstrapped)
{
  const auto problem = poisson({.cells = 8, .degree = 2, .rho = models::smooth});
  const std::string options = concat(methods[1], " -pc_dbpatch_database_size 2 ");
  EXPECT_TRUE(mentions(setup_error(make_pc(problem.matrix, options + "-pc_dbpatch_align 0")),
                       {"9 groups", "at least 9", "bootstrap"}));
  EXPECT_TRUE(mentions(setup_error(make_pc(problem.matrix, options)), {"at least 3"}));
  EXPECT_LE(entry_count(make_pc(problem.matrix, options + "-pc_dbpatch_align 0 -pc_dbpatch_bootstrap")), 2);
}

TEST(Clustering, IterationsAndBootstrapLowerTheVariance)
{
  const auto problem = poisson({.cells = 16, .degree = 2, .rho = models::smooth});
  for (const std::string scale : {" -pc_dbpatch_scale 0 ", " -pc_dbpatch_scale 1 "}) {
    const std::string size = scale + "-pc_dbpatch_database_size 12 ";
    const PetscReal greedy = variance_of(make_pc(problem.matrix, size));
    // A mean does not minimize the spectral distance, so only varmin is sure to gain from every iteration.
    EXPECT_LT(variance_of(make_pc(problem.matrix, methods[2] + size)),
              variance_of(make_pc(problem.matrix, methods[2] + size + "-pc_dbpatch_max_it 0")));
    for (const char *method : {methods[1], methods[2]})
      EXPECT_LT(variance_of(make_pc(problem.matrix, method + size + "-pc_dbpatch_bootstrap")), greedy)
          << method << scale;
  }
}

TEST(Clustering, BootstrapHandlesMoreClustersThanAMemberLooksAt)
{
  const auto problem = poisson({.cells = 24, .degree = 2, .rho = models::noise});
  const std::string loose = " -pc_dbpatch_tol 0.35 ";
  const Handle<PC> greedy = make_pc(problem.matrix, loose);
  ASSERT_GT(entry_count(greedy), 256);
  for (const char *method : {methods[1], methods[2]}) {
    const Handle<PC> pc = make_pc(problem.matrix, method + loose + "-pc_dbpatch_bootstrap");
    EXPECT_LE(entry_count(pc), entry_count(greedy)) << method;
    EXPECT_LT(variance_of(pc), 1.001 * variance_of(greedy)) << method;
    EXPECT_LT(variance_of(make_pc(problem.matrix, concat(method, " -pc_dbpatch_tol 1e-6 -pc_dbpatch_bootstrap"))),
              1e-20);
  }
}

TEST(Clustering, ManyClustersAreSeededInRoundsAndFindTheirGroups)
{
  constexpr int groups = 300;
  std::vector<double> numbers;
  for (int k = 1; k <= groups; ++k) numbers.insert(numbers.end(), {1.0 * k, k + 1e-4});
  const Handle<PC> pc = cluster_numbers(numbers, concat(methods[0], " -pc_dbpatch_database_size ", groups));
  PetscReal mean = 0;
  check(PCDBPatchComputeObjective(pc, 0, nullptr, nullptr, &mean));
  EXPECT_EQ(entry_count(pc), groups);
  EXPECT_LT(mean, 2e-3);
}

TEST(Clustering, MiniBatchesComeCloseToTheWhole)
{
  const auto problem = poisson({.cells = 24, .degree = 2, .rho = models::smooth});
  for (const char *method : methods) {
    const std::string options = concat(method, models::paper_settings, "-pc_dbpatch_database_size 18 ");
    const Handle<PC> small = make_pc(problem.matrix, options + "-pc_dbpatch_batch_size 80");
    EXPECT_EQ(entry_count(small), 18) << method;
    EXPECT_LT(variance_of(small), 1.6 * variance_of(make_pc(problem.matrix, options))) << method;
  }
}

TEST(Clustering, ResultsRepeatAndFollowTheSeed)
{
  const auto problem = poisson({.cells = 10, .degree = 2, .rho = models::noise});
  const Handle<Vec> x = random_vector(problem.matrix);
  for (const std::string method : {methods[0], methods[1], methods[2], "-pc_dbpatch_database_type greedy"}) {
    const std::string options = method + " -pc_dbpatch_database_size 15 -pc_dbpatch_seed ";
    const Handle<PC> pc = make_pc(problem.matrix, options + "4"), again = make_pc(problem.matrix, options + "4");
    EXPECT_EQ(assignment_of(pc), assignment_of(again)) << method;
    EXPECT_EQ(applied(pc, x), applied(again, x)) << method;
    EXPECT_EQ(assignment_of(pc) == assignment_of(make_pc(problem.matrix, options + "5")), method.ends_with("greedy"))
        << method;
  }
}

TEST(Clustering, AlignsAShuffledMatrix)
{
  const auto problem = poisson({.cells = 8, .degree = 3, .shuffle = 2});
  EXPECT_LT(largest_patch_error(make_pc(problem.matrix, concat(methods[1], " -pc_dbpatch_database_size 3"))), 1e-9);
}

} // namespace dbpatch::test
