// The Mat type dbcell: what it shares, what it must not share, and what it refuses.
#include "matrix/block_sum.hpp"
#include "matrix/matrix_rows.hpp"
#include "support/cell_grid.hpp"

#include <petscdmda.h>

#include <numeric>

using namespace dbpatch;
using namespace dbpatch::test;

namespace
{

/// On the rank that has the most.
std::size_t element_count(Mat matrix)
{
  return all_reduce(PETSC_COMM_WORLD, block_sum_of(matrix)->blocks.elements.size(), MPI_MAX);
}

std::size_t remainder_size(Mat matrix)
{
  return all_reduce(PETSC_COMM_WORLD, block_sum_of(matrix)->remainder.values.size(), MPI_SUM);
}

/// A dbcell and an AIJ matrix, after the same calls.
std::array<Handle<Mat>, 2> both(PetscInt size, const std::function<void(Mat)> &fill)
{
  std::array matrices{empty_matrix(MATDBCELL, size, size), empty_matrix(MATAIJ, size, size)};
  for (Mat matrix : matrices) {
    fill(matrix);
    finish(matrix);
  }
  return matrices;
}

/// The largest difference between two values at one place, relative to that of the second matrix, or to the floor.
PetscReal value_difference(Mat a, Mat b, PetscReal floor)
{
  const Values ours = gather(converted(a, MATAIJ)), theirs = gather(b);
  PetscReal largest = 0;
  for (std::size_t at = 0; at < ours.size(); ++at)
    if (const PetscReal gap = std::abs(ours[at] - theirs[at]) / (std::abs(theirs[at]) + floor); !(gap <= largest))
      largest = gap;
  return largest;
}

TEST(DBCell, OneElementMatrixServesEveryFactorOrderAndRounding)
{
  const CellGrid grid(2, 12, 3);
  Dense element(16);
  element.values = grid.stiffness;
  const auto [ours, aij] = both(grid.size, [&](Mat matrix) {
    std::mt19937 random;
    std::vector<PetscInt> order(16), unknowns(16);
    std::iota(order.begin(), order.end(), 0);
    for (std::size_t k = 0; k < grid.cells.size(); ++k) {
      std::ranges::shuffle(order, random);
      Values values = element.block(order).values;
      for (PetscScalar &value : values) value *= (k % 5 == 0 ? -1e6 : 1.0) * rough(k) * (1.0 + 1e-15 * rough(random()));
      std::ranges::transform(order, unknowns.begin(), [&](PetscInt i) { return grid.cells[k][i]; });
      add_block(matrix, k, unknowns, values);
    }
  });
  EXPECT_EQ(element_count(ours), 1U);
  EXPECT_EQ(remainder_size(ours), 0U);
  EXPECT_LT(product_difference(ours, aij), 1e-13);
  EXPECT_TRUE(mentions(summary_of(ours), {"type: dbcell", "element matrices: ", "tolerance 1e-13", "bytes: "}));
}

TEST(DBCell, ItTakesASmallPartOfTheMemoryOfAIJ)
{
  const CellGrid grid(3, 6, 3);
  const Handle<Mat> ours = grid.poisson(MATDBCELL, rough), aij = grid.poisson(MATAIJ, rough);
  MatInfo small, large;
  check(MatGetInfo(ours, MAT_GLOBAL_SUM, &small));
  check(MatGetInfo(aij, MAT_GLOBAL_SUM, &large));
  EXPECT_GT(small.memory, 8.0 * grid.size);
  EXPECT_LT(small.memory, 0.25 * large.nz_used * (sizeof(PetscScalar) + sizeof(PetscInt)));
  EXPECT_LT(product_difference(ours, aij), 1e-13); // The blocks are many enough to be folded.
}

TEST(DBCell, TheToleranceDecidesWhatCountsAsACopy)
{
  const CellGrid grid(2, 4, 4);
  const auto fill = [&](Mat matrix) {
    check(MatSetFromOptions(matrix));
    for (std::size_t k = 0; k < grid.cells.size(); ++k) {
      Values values = grid.stiffness;
      values[1] *= 1 + 1e-10 * static_cast<double>(k % 4);
      add_block(matrix, 0, grid.cells[k], values);
    }
  };
  const auto [exact, aij] = both(grid.size, fill);
  EXPECT_LT(value_difference(exact, aij, 1), 1e-14);

  const ScopedOptions options("-mat_dbcell_tol 1e-8");
  const Handle<Mat> loose = both(grid.size, fill).front();
  PetscReal tolerance = 0;
  check(MatDBCellGetTolerance(loose, &tolerance));
  EXPECT_EQ(tolerance, 1e-8);
  EXPECT_EQ(element_count(loose), 1U);
  EXPECT_GT(value_difference(loose, aij, 1), 1e-12);
  EXPECT_LT(value_difference(loose, aij, 1), 1e-8);
  EXPECT_TRUE(mentions(error_of([&] { return MatDBCellSetTolerance(loose, -1); }), {"-mat_dbcell_tol", "from 0"}));
  EXPECT_TRUE(mentions(error_of([&, other = aij.get()] { return MatDBCellGetTolerance(other, &tolerance); }),
                       {"not a dbcell"}));
}

TEST(DBCell, NeitherAPenaltyNorLargeUnitsHideADifference)
{
  const CellGrid grid(2, 6, 3);
  for (const bool is_penalty : {true, false}) {
    const auto [ours, aij] = both(grid.size, [&](Mat matrix) {
      for (std::size_t k = 0; k < grid.cells.size(); ++k) {
        Values values = grid.stiffness;
        for (std::size_t at = 0; at < values.size(); ++at) {
          const bool is_large = is_penalty ? at % 17 == 0 : at / 16 < 8 && at % 16 < 8;
          values[at] *= is_large ? 1e30 : 1.0 + static_cast<double>(k % 3);
        }
        add_block(matrix, k, grid.cells[k], values);
      }
    });
    EXPECT_EQ(element_count(ours), 3U);
    EXPECT_LT(value_difference(ours, aij, 1), 1e-12);
  }
}

TEST(DBCell, WhatIsLeftOutMayHoldAnything)
{
  const CellGrid grid(2, 6, 3);
  for (const double garbage : {double{NAN}, double{INFINITY}, 1e200}) {
    const auto [ours, aij] = both(grid.size, [&](Mat matrix) {
      for (std::size_t k = 0; k < grid.cells.size(); ++k) {
        std::vector<PetscInt> unknowns(grid.cells[k].begin(), grid.cells[k].end());
        unknowns[0] = -7;
        Values values = grid.stiffness;
        values[17] *= 1.0 + static_cast<double>(k % 2);
        // A PETSc with debugging refuses a value that is not finite.
        for (std::size_t i = 0; i < 16; ++i) values[i] = values[16 * i] = PetscDefined(USE_DEBUG) ? 1e200 : garbage;
        add_block(matrix, k, unknowns, values);
      }
    });
    EXPECT_EQ(element_count(ours), 2U);
    EXPECT_LT(product_difference(ours, aij), 1e-13);
  }
}

TEST(DBCell, ANaNStaysInItsRowUntilThatIsZeroed)
{
  if (PetscDefined(USE_DEBUG)) GTEST_SKIP() << "PETSc itself refuses the NaN";
  const CellGrid grid(2, 4, 3);
  const PetscInt row = grid.cells[5][5];
  const auto [ours, aij] = both(grid.size, [&](Mat matrix) {
    grid.fill(matrix);
    Values values = grid.stiffness;
    values[5 * 16 + 6] = NAN;
    add_block(matrix, 1, grid.cells[5], values);
  });
  const Handle<Vec> x = random_vector(ours), y = vector_like(x);
  check(MatMult(ours, x, y));
  EXPECT_EQ(std::ranges::count_if(gather(y), [](PetscScalar value) { return PetscIsInfOrNanScalar(value); }), 1);
  EXPECT_TRUE(mentions(setup_error(make_pc(ours, "-pc_type dbcombo")), {"NaN"}));
  for (Mat matrix : {ours, aij}) check(MatZeroRows(matrix, 1, &row, 1, nullptr, nullptr));
  EXPECT_LT(product_difference(ours, aij), 1e-13);
}

TEST(DBCell, AnInsertedValueIsExactWhateverItReplaces)
{
  const CellGrid grid(2, 4, 3);
  const auto [ours, aij] = both(grid.size, [&](Mat matrix) {
    grid.fill(matrix, [](std::size_t) { return 1e20; });
    finish(matrix, MAT_FLUSH_ASSEMBLY);
    for (const PetscInt i : grid.boundary) check(MatSetValue(matrix, i, i, i % 2 == 0 ? 1 : 1e40, INSERT_VALUES));
  });
  const Values diagonal = gather(diagonal_of(ours));
  for (const PetscInt i : grid.boundary) EXPECT_EQ(diagonal[i], PetscScalar(i % 2 == 0 ? 1 : 1e40));
  EXPECT_LT(value_difference(ours, aij, 1e20), 1e-14);
}

TEST(DBCell, SmallBlocksAreSummedAndLargeOnesKeptWhole)
{
  for (const int degree : {1, 5}) {
    const CellGrid grid(degree == 1 ? 3 : 2, 4, degree);
    const auto [ours, aij] = both(grid.size, [&](Mat matrix) {
      for (std::size_t k = 0; k < grid.cells.size(); ++k) {
        Values values = grid.stiffness;
        for (std::size_t at = 0; at < values.size(); ++at) values[at] += rough(k * values.size() + at) * grid.mass[at];
        add_block(matrix, k, grid.cells[k], values);
      }
    });
    EXPECT_EQ(element_count(ours) == 0, degree == 1);
    EXPECT_EQ(remainder_size(ours) == 0, degree == 5);
    EXPECT_LT(product_difference(ours, aij), 1e-13);
  }
}

TEST(DBCell, RowsOfOtherRanksCanBeIgnored)
{
  const CellGrid grid(2, 5, 3);
  const Handle<Mat> ours = empty_matrix(MATDBCELL, grid.size, grid.size),
                    aij = empty_matrix(MATAIJ, grid.size, grid.size);
  check(MatSetOption(ours, MAT_IGNORE_OFF_PROC_ENTRIES, PETSC_TRUE));
  for (std::size_t k = 0; k < grid.cells.size(); ++k)
    add_block(ours, rank_of(PETSC_COMM_WORLD), grid.cells[k], grid.stiffness);
  grid.fill(aij);
  for (Mat matrix : {ours, aij}) finish(matrix);
  EXPECT_LT(product_difference(ours, aij), 1e-13);
  EXPECT_EQ(element_count(ours), 1U);
}

TEST(DBCell, TheZerosWithWhichADMFillsItAreNotStored)
{
  Handle<DM> dm;
  Handle<Mat> matrix;
  check(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, 9, 9, PETSC_DECIDE,
                     PETSC_DECIDE, 2, 1, nullptr, nullptr, dm.out()));
  check(DMSetMatType(dm, MATDBCELL));
  check(DMSetUp(dm));
  check(DMCreateMatrix(dm, matrix.out()));
  EXPECT_TRUE(has_type(matrix, MATDBCELL));
  EXPECT_EQ(remainder_size(matrix), 0U);
}

TEST(DBCell, ARefillKeepsThePatternAndOtherBlocksChangeIt)
{
  const CellGrid grid(2, 4, 3);
  const Handle<Mat> matrix = grid.poisson(MATDBCELL);
  const auto state = [&] {
    PetscObjectState now = 0;
    check(MatGetNonzeroState(matrix, &now));
    return now;
  };
  const PetscObjectState first = state();
  check(MatZeroEntries(matrix));
  finish(matrix);
  grid.fill(matrix, rough);
  finish(matrix);
  check(MatShift(matrix, 1));
  EXPECT_EQ(state(), first);
  add_block(matrix, 0, std::array{PetscInt{0}, grid.size - 1}, {1, 2, 3, 4});
  finish(matrix);
  EXPECT_GT(state(), first);
}

TEST(DBCell, AnAssembledMatrixIsSplitByItsCells)
{
  const Handle<Mat> aij =
      poisson({3, 4, 3, models::constant, models::Nodes::lobatto, models::Boundary::kept, 7}).matrix;
  const Handle<Mat> ours = converted(aij, MATDBCELL);
  EXPECT_LE(element_count(ours), 4U);
  EXPECT_EQ(remainder_size(ours), 13U * 13 * 13 - 11 * 11 * 11); // The unit rows.
  EXPECT_LT(product_difference(ours, aij), 1e-13);
  MatInfo before, after;
  check(MatGetInfo(aij, MAT_GLOBAL_SUM, &before));
  check(MatGetInfo(converted(ours, MATAIJ), MAT_GLOBAL_SUM, &after));
  EXPECT_EQ(after.nz_used, before.nz_used);
}

TEST(DBCell, CompressedRowsAreNotLost)
{
  const Handle<Mat> matrix = empty_matrix(MATDBCELL, PETSC_DECIDE, PETSC_DECIDE, 1, 2);
  const std::array<PetscInt, 3> starts{0, 1, 2};
  const std::array<PetscInt, 2> columns{1, 0};
  const Values values{3, 4};
  check(MatSeqAIJSetPreallocationCSR(matrix, starts.data(), columns.data(), values.data()));
  check(MatMPIAIJSetPreallocationCSR(matrix, starts.data(), columns.data(), values.data()));
  const Dense all(converted(matrix, MATAIJ));
  EXPECT_EQ(all(all.n - 2, 1), PetscScalar(3));
  EXPECT_EQ(all(all.n - 1, 0), PetscScalar(4));
}

TEST(DBCell, WhatNeedsTheSparseMatrixNamesTheConversion)
{
  const CellGrid grid(2, 3, 2);
  const Handle<Mat> matrix = grid.poisson(MATDBCELL), aij = grid.poisson(MATAIJ);
  Handle<Mat> result;
  const Handle<Vec> x = random_vector(matrix), y = vector_like(x);
  const std::vector<std::function<PetscErrorCode()>> calls{
      [&] { return MatTranspose(matrix, MAT_INITIAL_MATRIX, result.out()); },
      [&] { return MatSOR(matrix, x, 1, SOR_LOCAL_FORWARD_SWEEP, 0, 1, 1, y); },
      [&] { return MatGetFactor(matrix, MATSOLVERPETSC, MAT_FACTOR_LU, result.out()); },
      [&] { return MatGetDiagonalBlock(matrix, result.out()); },
      [&] {
        check(MatProductCreate(matrix, aij, nullptr, result.out()));
        check(MatProductSetType(result, MATPRODUCT_PtAP));
        check(MatProductSetFromOptions(result));
        return MatProductSymbolic(result);
      }};
  for (const auto &call : calls) EXPECT_TRUE(mentions(error_of(call), {"dbcell", "MatConvert(A, MATAIJ"}));
  EXPECT_FALSE(has_operation(matrix, MATOP_SOR));
  EXPECT_TRUE(has_operation(matrix, MATOP_MULT_TRANSPOSE));
  EXPECT_LT(product_difference(matrix, aij), 1e-13);
}

TEST(DBCell, BadIndicesAreRefusedAndChangeNothing)
{
  const CellGrid grid(2, 3, 2);
  const Handle<Mat> matrix = grid.poisson(MATDBCELL);
  EXPECT_TRUE(mentions(error_of([&] { return MatSetValue(matrix, 0, grid.size, 1, ADD_VALUES); }), {"column 49"}));
  finish(matrix);
  const PetscInt count = rank_of(PETSC_COMM_WORLD) == 0 ? 2 : 0;
  const std::array<PetscInt, 2> rows{8, grid.size};
  EXPECT_TRUE(
      mentions(error_of([&] { return MatZeroRows(matrix, count, rows.data(), 1, nullptr, nullptr); }), {"Row 49"}));
  EXPECT_LT(product_difference(matrix, grid.poisson(MATAIJ)), 1e-13);
}

} // namespace
