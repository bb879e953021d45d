#include "support/problems.hpp"

#include <malloc.h>

namespace dbpatch::test
{

namespace
{

/// A bump of the given height that moves with time.
models::PoissonSettings moving_bump(double time, double height = 30)
{
  return {.cells = 12, .degree = 2, .rho = [=](const models::Point &x) {
            return 1 + height * std::exp(-60 * std::pow(x[0] + 0.3 * x[1] - time, 2));
          }};
}

void step_to(const models::Problem &problem, const models::PoissonSettings &settings)
{
  check(MatCopy(poisson(settings).matrix, problem.matrix, SAME_NONZERO_PATTERN));
}

PetscObjectId coarse_id(PC pc)
{
  Mat coarse = nullptr;
  PetscObjectId id = 0;
  check(PCSetUp(pc));
  check(PCDBCoarseGetOperator(pc, &coarse));
  check(PetscObjectGetId(object(coarse), &id));
  return id;
}

} // namespace

TEST(Sequence, TheToleranceHoldsAndTheDatabaseStaysSmall)
{
  const auto problem = poisson(moving_bump(0));
  for (const std::string options : {"-pc_dbpatch_tol 0.1", "-pc_dbpatch_tol 0.1 -pc_dbpatch_metric l1",
                                    "-pc_dbpatch_tol 0.1 -pc_dbpatch_precision single"}) {
    const Handle<PC> pc = make_pc(problem.matrix, options);
    for (int step = 0; step < 16; ++step) {
      step_to(problem, moving_bump(0.06 * step));
      EXPECT_LT(largest_patch_error(pc), 0.1 + 1e-5) << options << ", step " << step;
      EXPECT_LE(entry_count(pc), 2 * entry_count(make_pc(problem.matrix, options))) << options << ", step " << step;
    }
  }
}

TEST(Sequence, ASmallChangeKeepsTheEntries)
{
  const auto problem = poisson(moving_bump(0.5, 0));
  const std::string greedy = "-pc_dbpatch_database_type greedy ";
  const Handle<PC> kept = make_pc(problem.matrix, greedy),
                   fresh = make_pc(problem.matrix, greedy + "-pc_dbpatch_reuse 0");
  const std::vector<PetscInt> before = assignment_of(kept);
  check(PCSetUp(fresh));
  step_to(problem, moving_bump(0.5, 0.05));
  EXPECT_EQ(assignment_of(kept), before);
  const Handle<Vec> x = random_vector(problem.matrix);
  const Values expected = applied(make_pc(problem.matrix, greedy), x);
  EXPECT_EQ(applied(fresh, x), expected);
  EXPECT_GT(difference(applied(kept, x), expected), 1e-6);
}

TEST(Sequence, ClusteringStartsFromTheLastClusters)
{
  const auto problem = poisson(moving_bump(0.5));
  const Handle<PC> pc =
      make_pc(problem.matrix, "-pc_dbpatch_database_type kmeans -pc_dbpatch_database_size 10 -pc_dbpatch_max_it 100");
  const std::vector<PetscInt> before = assignment_of(pc);
  check(MatScale(problem.matrix, 4));
  EXPECT_EQ(assignment_of(pc), before);
  step_to(problem, moving_bump(0.7));
  EXPECT_EQ(entry_count(pc), 10);
  EXPECT_LT(iterations(pc, problem.rhs), 2 * iterations(make_pc(problem.matrix), problem.rhs));
}

TEST(Sequence, TheComboFollowsNewValuesAndNewMatrices)
{
  const std::string options = "-pc_type dbcombo -pc_dbpatch_tol 1e-11" + models::direct_coarse_solve;
  const auto problem = poisson(moving_bump(0.2));
  const Handle<PC> pc = make_pc(problem.matrix, options);
  const PetscObjectId first = coarse_id(pc);
  const Handle<Vec> x = random_vector(problem.matrix);
  Values expected = applied(pc, x);
  check(MatScale(problem.matrix, 2));
  for (PetscScalar &value : expected) value /= 2;
  EXPECT_LT(difference(applied(pc, x), expected), 1e-10);
  EXPECT_EQ(coarse_id(pc), first) << "The symbolic product is kept";

  check(PCSetReusePreconditioner(pc, PETSC_TRUE));
  check(MatScale(problem.matrix, 2));
  EXPECT_LT(difference(applied(pc, x), expected), 1e-10);
  check(PCSetReusePreconditioner(pc, PETSC_FALSE));

  const auto same_size = poisson({.cells = 8, .degree = 3, .rho = models::materials}),
             other_size = poisson({.dim = 3, .cells = 3, .degree = 2});
  for (const models::Problem *next : {&same_size, &other_size}) {
    if (next == &other_size) check(PCReset(pc));
    check(PCSetOperators(pc, next->matrix, next->matrix));
    EXPECT_LT(difference(applied(pc, next->rhs), applied(make_pc(next->matrix, options), next->rhs)), 1e-12);
  }
}

TEST(Sequence, AThousandSetupsDoNotGrowMemory)
{
  const auto problem = poisson({.cells = 4, .degree = 2, .rho = models::smooth});
  const Handle<Mat> other = poisson({.cells = 4, .degree = 2, .rho = models::noise}).matrix,
                    first = copy_of(problem.matrix);
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo" + models::direct_coarse_solve);
  std::vector<double> heap, petsc, held;
  for (const int setups : {100, 1000}) {
    for (int step = 0; step < setups; ++step) {
      check(MatCopy(step % 2 == 0 ? other : first, problem.matrix, SAME_NONZERO_PATTERN));
      check(PCDBPatchSetReuse(pc, step % 50 == 0 ? PETSC_FALSE : PETSC_TRUE));
      check(PCApply(pc, problem.rhs, problem.exact));
    }
    heap.push_back(static_cast<double>(mallinfo2().uordblks));
    check(PetscMallocGetCurrentUsage(&petsc.emplace_back()));
    check(PCDBPatchGetMemoryUsage(pc, &held.emplace_back()));
  }
  EXPECT_LT(heap[1] - heap[0], 100'000);
  EXPECT_EQ(petsc[1], petsc[0]);
  EXPECT_EQ(held[1], held[0]);
}

} // namespace dbpatch::test
