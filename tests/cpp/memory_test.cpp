// A setup that lacks memory says so, early and on every rank.
#include "support/boxes.hpp"
#include "support/cell_grid.hpp"
#include "support/simplices.hpp"

namespace dbpatch::test
{
namespace
{

/// Lets each large allocation of the work fail in turn, on the last rank. Returns how many of those ended in an error.
std::size_t fail_each_allocation(const std::function<void()> &prepare, const std::function<PetscErrorCode()> &work)
{
  constexpr std::size_t least_size = 1024 * sizeof(PetscScalar); // More than a block, of which there are many.
  const bool is_last = rank_of(world) == size_of(world) - 1;
  for (std::size_t passed = 0, errors = 0;; ++passed) {
    prepare();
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
  const Handle<Mat> tetrahedra = Simplices(3, 7, 2).assemble({}), blocks = CellGrid(2, 16, 4).poisson(MATDBCELL, rough);
  const Box solid({.cells = {20, 20}, .components = {{}, {}}, .solid = true, .by_component = true, .drop_zeros = true});
  for (Mat matrix : {tetrahedra.get(), blocks.get(), solid.matrix.get()}) {
    const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo -pc_dbpatch_warn 0");
    const auto reset = [&] {
      check(PCReset(pc));
      check(PCSetOperators(pc, matrix, matrix));
    };
    EXPECT_GT(fail_each_allocation(reset, [&] { return PCSetUp(pc); }), 2U);
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 40));
  }
}

TEST(Memory, TheSameHoldsForTheOperationsOfADBCell)
{
  const CellGrid grid(2, 24, 4);
  const Handle<Mat> blocks = grid.poisson(MATDBCELL, rough), sparse = grid.poisson(MATAIJ, rough);
  const Handle<Vec> x = random_vector(blocks), y = random_vector(blocks);
  Handle<Mat> mat, made, dense;
  check(MatCreateDense(world, PETSC_DECIDE, PETSC_DECIDE, grid.size, 3, nullptr, dense.out()));
  finish(dense);
  std::vector<PetscInt> rows, columns; // COO may overwrite them.
  const auto prepare = [&] {
    made.reset();
    mat = grid.poisson(MATDBCELL, rough);
    rows = columns = grid.cells.data;
  };
  const auto fill_by_coordinates = [&] {
    check(MatSetPreallocationCOO(mat, std::ssize(rows), rows.data(), columns.data()));
    return MatSetValuesCOO(mat, nullptr, INSERT_VALUES);
  };
  const auto store_and_retrieve = [&] {
    check(MatSetOption(mat, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    check(MatStoreValues(mat));
    return MatRetrieveValues(mat);
  };
  PetscReal norm = 0;
  const std::map<std::string, std::function<PetscErrorCode()>> operations{
      {"to AIJ", [&] { return MatConvert(mat, MATAIJ, MAT_INITIAL_MATRIX, made.out()); }},
      {"from AIJ", [&] { return MatConvert(sparse, MATDBCELL, MAT_INITIAL_MATRIX, made.out()); }},
      {"duplicate", [&] { return MatDuplicate(mat, MAT_DO_NOT_COPY_VALUES, made.out()); }},
      {"copy", [&] { return MatCopy(blocks, mat, DIFFERENT_NONZERO_PATTERN); }},
      {"store", store_and_retrieve},
      {"COO", fill_by_coordinates},
      {"add", [&] { return MatAXPY(mat, 2, blocks, SAME_NONZERO_PATTERN); }},
      {"shift", [&] { return MatShift(mat, 2); }},
      {"diagonal", [&] { return MatDiagonalSet(mat, x, INSERT_VALUES); }},
      {"scale", [&] { return MatDiagonalScale(mat, x, x); }},
      {"zero", [&] { return MatZeroRowsColumns(mat, 3, rows.data(), 1, x, y); }},
      {"norm", [&] { return MatNorm(mat, NORM_1, &norm); }},
      {"product", [&] { return MatMult(mat, x, y); }},
      {"transpose", [&] { return MatMultTranspose(mat, x, y); }},
      {"columns", [&] { return MatMatMult(mat, dense, MAT_INITIAL_MATRIX, PETSC_DEFAULT, made.out()); }}};
  for (const auto &[name, operation] : operations) {
    SCOPED_TRACE(name);
    EXPECT_GT(fail_each_allocation(prepare, operation), 0U);
  }
}

TEST(Memory, TheOtherRanksMayLearnOfItWithinACallOfPETSc)
{
  // As the setup of dbcombo calls those of its parts through PCSetUp(), which passes on only the code of an error.
  const auto nested = [](const auto &work) { return guarded([&] { with_roll_calls(world, work); }); };
  const auto run_out_if = [](bool now) {
    if (now && rank_of(world) == size_of(world) - 1) check(guarded([] { throw std::bad_alloc(); }));
  };
  for (int place = 0; place < 3; ++place) {
    const auto work = [&] {
      run_out_if(place == 0);
      check(nested([&] { run_out_if(place == 1); }));
      run_out_if(place == 2);
    };
    const std::string error = error_of([&] { return nested(work); });
    EXPECT_TRUE(mentions(error, {"Out of memory"})) << "place " << place;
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
