#include "support/problems.hpp"

#include <numeric>

namespace dbpatch::test
{

TEST(Analysis, TheObjectiveIsThePapers)
{
  // The entries are 1 and 10, and the errors 0, 0.1, 0.2, 0 and 0.
  Dense a(5);
  a(0, 0) = 1, a(1, 1) = 1.1, a(2, 2) = 0.8, a(3, 3) = a(4, 4) = 10;
  const Handle<PC> pc = make_pc(sparse(a), "-pc_dbpatch_scale 0 -pc_dbpatch_beta 3");
  models::set_patches(pc, rank_of(PETSC_COMM_WORLD) == 0 ? Ragged<PetscInt>{{0, 1, 2, 3, 4}, {0, 1, 2, 3, 4, 5}}
                                                         : Ragged<PetscInt>());
  PetscReal objective = 0, largest = 0, mean = 0;
  check(PCDBPatchComputeObjective(pc, 3, &objective, &largest, &mean));
  EXPECT_NEAR(objective, 6.05, 1e-12);
  EXPECT_NEAR(largest, 0.2, 1e-12);
  EXPECT_NEAR(mean, 0.06, 1e-12);
  EXPECT_TRUE(mentions(view_of(pc), {"objective: 6.05 for beta 3", "at most 0.2, mean 0.06"}));

  const auto problem = poisson({.cells = 9, .degree = 3, .rho = models::smooth, .shuffle = 2});
  const Handle<PC> aligned = make_pc(problem.matrix);
  check(PCDBPatchComputeObjective(aligned, 0, nullptr, &largest, nullptr));
  EXPECT_NEAR(largest, largest_patch_error(aligned), 1e-10);
}

TEST(Analysis, TheCurvesAreThoseOfSeparateSetups)
{
  const auto problem = poisson({.cells = 10, .degree = 2, .rho = models::smooth});
  const Handle<PC> pc = make_pc(problem.matrix);
  const std::vector<PetscInt> before = assignment_of(pc);
  const std::array<PetscReal, 3> tolerances{1e-6, 0.02, 0.3};
  const std::array<PetscInt, 3> sizes{3, 6, 12};
  std::array<PetscInt, 3> entries{}, clusters{};
  std::array<PetscReal, 3> variances{};
  check(PCDBPatchComputeCompressibilityCurve(pc, 3, tolerances.data(), entries.data()));
  check(PCDBPatchComputeClusteringCurve(pc, 3, sizes.data(), clusters.data(), variances.data()));
  for (std::size_t i = 0; i < 3; ++i) {
    EXPECT_EQ(entries[i], entry_count(make_pc(problem.matrix, concat("-pc_dbpatch_tol ", tolerances[i]))));
    PetscReal sum = 0;
    check(PCDBPatchComputeObjective(
        make_pc(problem.matrix, concat("-pc_dbpatch_database_type kmeans -pc_dbpatch_database_size ", sizes[i])), 0,
        &sum, nullptr, nullptr));
    EXPECT_NEAR(variances[i], sum / 100, 1e-14);
  }
  EXPECT_EQ(entries[0], 15) << "The square has eight symmetries";
  EXPECT_EQ(clusters, sizes);
  EXPECT_EQ(assignment_of(pc), before);
  EXPECT_TRUE(mentions(output_of([&](PetscViewer viewer) { return PCDBPatchViewCompressibility(pc, viewer); }),
                       {"tolerance,entries,patches\n", "\n1e-06,15,100\n"}));
  EXPECT_TRUE(mentions(output_of([&](PetscViewer viewer) { return PCDBPatchViewClustering(pc, viewer); }),
                       {"entries,variance\n", concat("\n6,", variances[1], "\n")}));
}

TEST(Analysis, TheHistogramCountsTheKindsOfCell)
{
  const auto problem = poisson({.cells = 7, .degree = 2});
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_dbpatch_tol 1e-9");
  Handle<IS> histogram;
  check(PCDBPatchComputeHistogram(pc, histogram.out()));
  std::vector<PetscInt> counts = indices_of(histogram);
  const std::vector<PetscInt> phi = assignment_of(pc);
  std::string csv = "entry,patches\n";
  for (PetscInt j = 0; j < std::ssize(counts); ++j) {
    EXPECT_EQ(counts[j], std::ranges::count(phi, j));
    csv += concat(j, ',', counts[j], '\n');
  }
  EXPECT_EQ(output_of([&](PetscViewer viewer) { return PCDBPatchViewHistogram(pc, viewer); }), csv);
  std::ranges::sort(counts);
  EXPECT_EQ(counts, (std::vector<PetscInt>{4, 20, 25}));
  EXPECT_TRUE(mentions(error_of([&] { return PCDBPatchViewMap(pc, nullptr); }), {"needs patches from a DMPlex"}));
}

#if defined(PCDBPATCH_HAVE_SLEPC)

namespace
{

/// Of M A, for symmetric positive M and A: those of L^T M L, where A = L L^T.
std::vector<PetscReal> dense_spectrum(PC pc, Mat matrix)
{
  const Dense a(matrix);
  Dense factor(a.n);
  for (std::size_t i = 0; i < a.n; ++i)
    for (std::size_t j = 0; j <= i; ++j) {
      const PetscScalar rest =
          a(i, j) - std::inner_product(&factor(i, 0), &factor(i, j), &factor(j, 0), PetscScalar(0));
      factor(i, j) = i == j ? std::sqrt(rest) : rest / factor(j, j);
    }
  return (factor.transposed() * Dense(pc) * factor).eigenvalues();
}

} // namespace

TEST(Analysis, TheSpectrumIsThatOfTheDenseOperator)
{
  const auto problem = poisson({.cells = 6, .degree = 2, .rho = models::smooth});
  for (const std::string type : {"-pc_type dbpatch", "-pc_type dbcombo -dbcoarse_pc_type redundant"}) {
    const Handle<PC> pc = make_pc(problem.matrix, type + " -pc_dbpatch_scale 0 -pc_dbpatch_tol 0.6");
    for (const PetscBool compressed : {PETSC_FALSE, PETSC_TRUE}) {
      PetscReal smallest = 0, largest = 0, condition = 0;
      check(PCDBPatchComputeSpectrum(pc, compressed, &smallest, &largest, &condition));
      const auto expected = dense_spectrum(
          compressed ? pc : make_pc(problem.matrix, type + " -pc_dbpatch_database_type none"), problem.matrix);
      EXPECT_NEAR(smallest / expected.front(), 1, 5e-3) << type;
      EXPECT_NEAR(largest / expected.back(), 1, 5e-3) << type;
      EXPECT_DOUBLE_EQ(condition, largest / smallest);
    }
    EXPECT_TRUE(mentions(output_of([&](PetscViewer viewer) { return PCDBPatchViewSpectrum(pc, viewer); }),
                         {"\ncompressed,0.", "\nuncompressed,0."}));
  }
}

TEST(Analysis, TheSpectrumWithoutSharingKeepsTheWeightsOfStars)
{
  const Handle<PC> pc = make_pc(poisson({.cells = 4, .degree = 2}).matrix, "-pc_dbpatch_construct_type star");
  PetscReal largest = 0;
  check(PCDBPatchComputeSpectrum(pc, PETSC_FALSE, nullptr, &largest, nullptr));
  EXPECT_NEAR(largest, 4, 0.02); // The inside of a cell is in four stars, none of which has a weight.
}

TEST(Analysis, AutomaticDampingMakesRichardsonConverge)
{
  const auto problem = poisson({.cells = 5, .degree = 2});
  const Handle<PC> plain = make_pc(problem.matrix, "-pc_dbpatch_weights none"),
                   damped = make_pc(problem.matrix, "-pc_dbpatch_weights none -pc_dbpatch_auto_damping");
  EXPECT_EQ(models::iterations(plain, problem.rhs, "-ksp_type richardson"), -1);
  EXPECT_GT(iterations(damped, problem.rhs, "-ksp_type richardson"), 0);
  PetscReal omega = 0;
  check(PCDBPatchGetDamping(damped, &omega));
  EXPECT_NEAR(omega * dense_spectrum(plain, problem.matrix).back(), 4.0 / 3, 0.02);
}

#else

TEST(Analysis, WithoutSLEPcTheSpectrumIsRefused)
{
  const auto problem = poisson({.cells = 3});
  EXPECT_TRUE(mentions(error_of([&] {
                         return PCDBPatchComputeSpectrum(make_pc(problem.matrix), PETSC_TRUE, nullptr, nullptr,
                                                         nullptr);
                       }),
                       {"need SLEPc"}));
  EXPECT_TRUE(mentions(setup_error(make_pc(problem.matrix, "-pc_dbpatch_auto_damping")),
                       {"need SLEPc", "-pc_dbpatch_damping"}));
}

#endif

} // namespace dbpatch::test
