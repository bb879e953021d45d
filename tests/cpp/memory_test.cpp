// A setup that lacks memory says so, early and on every rank.
#include "support/cell_grid.hpp"
#include "support/simplices.hpp"

namespace dbpatch::test
{
namespace
{

/// Lets each large allocation of the work fail in turn, on the last rank. Returns how many of those ended in an error.
std::size_t fail_each_allocation(std::size_t stride, const std::function<PetscErrorCode()> &work)
{
  constexpr std::size_t least_size = 8192;
  const bool is_last = rank_of(world) == size_of(world) - 1;
  for (std::size_t passed = 0, errors = 0;; passed += stride) {
    if (is_last) fail_an_allocation(least_size, passed);
    const std::string error = error_of(work);
    if (!on_any_rank(world, is_last && fail_an_allocation(0))) return errors;
    if (!on_any_rank(world, !error.empty())) continue; // shrink_to_fit() does without.
    ++errors;
    EXPECT_TRUE(mentions(error, {"Out of memory"})) << "allocation " << passed;
  }
}

} // namespace

TEST(Memory, ARankThatRunsOutLeavesNoOtherWaiting)
{
  const std::size_t stride = std::getenv("PCDBPATCH_SEEDS") ? 1 : 13;
  const Handle<Mat> tetrahedra = Simplices(3, 7, 2).assemble({}), blocks = CellGrid(2, 16, 4).poisson(MATDBCELL, rough);
  for (Mat matrix : {tetrahedra.get(), blocks.get()}) {
    const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo");
    const auto set_up = [&] {
      check(PCReset(pc));
      check(PCSetOperators(pc, matrix, matrix));
      return PCSetUp(pc);
    };
    EXPECT_GT(fail_each_allocation(stride, set_up), 2U);
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 40));
  }
}

TEST(Memory, TheLimitOnTheInversesStopsASetupEarly)
{
  constexpr PetscInt size = 150;
  constexpr double limit = 0.3e6, patch_bytes = size * size * sizeof(PetscScalar);
  const Handle<Mat> matrix = CellGrid(2, 24, 3).poisson(MATAIJ, rough);
  Ragged<PetscInt> patches;
  for (PetscInt k = 0; k < 150; patches.close(), ++k)
    for (PetscInt i = 0; i < size; ++i) patches.data.push_back(100 + 31 * k + i);
  const Handle<PC> pc = make_pc(matrix, concat("-pc_dbpatch_max_memory ", limit / 1e6));
  deal_patches(pc, patches);
  const std::size_t peak =
      peak_bytes_of([&] { EXPECT_TRUE(mentions(setup_error(pc), {"raise -pc_dbpatch_max_memory"})); });
  EXPECT_LT(peak, 3 * limit + 40 * patch_bytes);
}

} // namespace dbpatch::test
