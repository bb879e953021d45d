// What PETSc promises of any Mat, on a dbcell: options, files, a DMDA, and sums in a loop.
#include "matrix/block_sum.hpp"
#include "support/cell_grid.hpp"

#include <petscdmda.h>

namespace dbpatch::test
{
namespace
{

double memory_of(Mat matrix)
{
  MatInfo info;
  check(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  return info.memory;
}

Handle<Mat> filled(const CellGrid &grid, MatType type,
                   const std::function<PetscScalar(std::size_t)> &coefficient = rough)
{
  Handle<Mat> matrix = empty_matrix(type, grid.size, grid.size);
  grid.fill(matrix, coefficient);
  finish(matrix);
  return matrix;
}

/// Adds a block that couples the first unknown with the last, and returns the error of the assembly.
std::string add_far_block(Mat matrix, PetscInt size)
{
  add_block(matrix, 0, std::array{PetscInt{0}, size - 1}, {1, 2, 3, 4});
  std::string error = error_of([&] { return guarded([&] { finish(matrix); }); });
  finish(matrix);
  return error;
}

Handle<Mat> from_a_dmda(MatType type, DMBoundaryType boundary, PetscInt components)
{
  Handle<DM> line;
  Handle<Mat> matrix;
  check(DMDACreate1d(world, boundary, 12, components, 1, nullptr, line.out()));
  check(DMSetMatType(line, type));
  check(DMSetUp(line));
  check(DMCreateMatrix(line, matrix.out()));
  return matrix;
}

} // namespace

TEST(DBCellContracts, AFixedPatternDropsWhatAIJDropsAndKeepsTheSharing)
{
  const CellGrid grid(2, 5, 3);
  const std::array matrices{filled(grid, MATDBCELL), filled(grid, MATAIJ)};
  for (Mat matrix : matrices) {
    check(MatSetOption(matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_FALSE));
    check(MatZeroRows(matrix, static_cast<PetscInt>(grid.boundary.size()), grid.boundary.data(), 1, nullptr, nullptr));
    check(MatZeroEntries(matrix));
    check(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    grid.fill(matrix);
    EXPECT_EQ(add_far_block(matrix, grid.size), "");
  }
  EXPECT_LT(product_difference(matrices[0], matrices[1]), 1e-13);
  EXPECT_LE(block_sum_of(matrices[0])->blocks.elements.size(), 2U);
}

TEST(DBCellContracts, AZeroedRowStaysOutOfThePatternWhenAnAIJMatrixIsAdded)
{
  const CellGrid grid(2, 4, 3);
  const Handle<Mat> ours = filled(grid, MATDBCELL), aij = filled(grid, MATAIJ);
  for (Mat matrix : {ours.get(), aij.get()}) {
    check(MatSetOption(matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_FALSE));
    check(MatZeroRows(matrix, static_cast<PetscInt>(grid.boundary.size()), grid.boundary.data(), 1, nullptr, nullptr));
  }
  const Handle<Mat> other = copy_of(aij);
  for (Mat matrix : {ours.get(), aij.get()}) {
    check(MatAXPY(matrix, 2, other, DIFFERENT_NONZERO_PATTERN));
    check(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    grid.fill(matrix);
    finish(matrix);
  }
  EXPECT_LT(product_difference(ours, aij), 1e-13);
}

TEST(DBCellContracts, AValueOutsideThePatternIsAnErrorIfTheUserWantsOne)
{
  const CellGrid grid(2, 4, 2);
  const Handle<Mat> matrix = filled(grid, MATDBCELL), expected = filled(grid, MATAIJ);
  check(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_TRUE));
  check(MatZeroEntries(matrix));
  grid.fill(matrix, rough);
  EXPECT_TRUE(mentions(add_far_block(matrix, grid.size), {"row 0 and column 80", "MAT_NEW_NONZERO_LOCATION_ERR"}));
  check(MatSetOption(expected, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  add_far_block(expected, grid.size);
  EXPECT_LT(product_difference(matrix, expected), 1e-13);
  EXPECT_TRUE(
      mentions(error_of([&] { return MatSetOption(matrix, MAT_STRUCTURE_ONLY, PETSC_TRUE); }), {"-mat_type aij"}));
}

TEST(DBCellContracts, ADMDACreatesItWithThePatternOfAIJ)
{
  for (const DMBoundaryType boundary : {DM_BOUNDARY_NONE, DM_BOUNDARY_PERIODIC})
    for (const PetscInt components : {1, 2}) {
      const std::array matrices{from_a_dmda(MATDBCELL, boundary, components),
                                from_a_dmda(MATAIJ, boundary, components)};
      for (Mat matrix : matrices) {
        check(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
        for (PetscInt k = 0; k < 10 * components; ++k) add_block(matrix, k, std::array{k, k + 1 + k % 2}, {1, 2, 3, 5});
        EXPECT_EQ(add_far_block(matrix, 12 * components), "");
      }
      EXPECT_TRUE(has_type(matrices[0], MATDBCELL));
      EXPECT_LT(product_difference(matrices[0], matrices[1]), 1e-13);
    }
}

TEST(DBCellContracts, OnceItHasForgottenTheZerosOfADMItDoesNotGuess)
{
  const Handle<Mat> matrix = from_a_dmda(MATDBCELL, DM_BOUNDARY_NONE, 1);
  check(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  check(MatShift(matrix, 1));
  check(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  check(MatShift(matrix, 1));
  EXPECT_TRUE(mentions(add_far_block(matrix, 12), {"cannot tell", "Set the option before"}));
}

TEST(DBCellContracts, ItGoesThroughABinaryFileWithItsBlockSize)
{
  const CellGrid grid(2, 3, 3);
  const Handle<Mat> written = empty_matrix(MATDBCELL, grid.size, grid.size, 2);
  grid.fill(written, rough);
  finish(written);
  const std::string path = concat(testing::TempDir(), "dbcell", all_reduce(world, int{getpid()}, MPI_MAX));
  const ScopedOptions options("");
  Handle<PetscViewer> viewer;
  check(PetscViewerBinaryOpen(world, path.c_str(), FILE_MODE_WRITE, viewer.out()));
  check(MatView(written, viewer));
  for (MatType type : {MATAIJ, MATDBCELL}) {
    Handle<Mat> read;
    check(MatCreate(world, read.out()));
    check(MatSetType(read, type));
    for (int time = 0; time < 2; ++time) {
      check(PetscViewerBinaryOpen(world, path.c_str(), FILE_MODE_READ, viewer.out()));
      check(MatLoad(read, viewer));
    }
    PetscInt block = 0;
    check(MatGetBlockSize(read, &block));
    EXPECT_EQ(block, 2);
    EXPECT_TRUE(has_type(read, MATDBCELL) == (type == std::string(MATDBCELL)));
    EXPECT_LT(product_difference(read, written), 1e-13);
  }
  for (const char *ending : {"", ".info"}) std::remove((path + ending).c_str());
}

TEST(DBCellContracts, AddingInALoopDoesNotGrowIt)
{
  enum class Term { same, new_for_all_cells, new_in_each_cell };
  for (const int degree : {1, 3})
    for (const Term term : {Term::same, Term::new_for_all_cells, Term::new_in_each_cell}) {
      const CellGrid grid(2, 8, degree);
      const std::array matrices{filled(grid, MATDBCELL), filled(grid, MATAIJ)};
      double early = 0;
      for (int step = 0; step < 12; ++step) {
        for (std::size_t m = 0; m < matrices.size(); ++m) {
          const Handle<Mat> other = empty_matrix(m == 0 ? MATDBCELL : MATAIJ, grid.size, grid.size);
          for (std::size_t k = 0; k < grid.cells.size(); ++k) {
            Values values = grid.mass;
            values[1] += term == Term::same ? 0.0 : rough(term == Term::new_in_each_cell ? 100 * step + k : step);
            add_block(other, k, grid.cells[k], values);
          }
          finish(other);
          check(MatAXPY(matrices[m], 0.1, other, SAME_NONZERO_PATTERN));
        }
        if (step < 2) early = std::max(early, memory_of(matrices[0]));
        EXPECT_LT(memory_of(matrices[0]), 1.2 * early) << "degree " << degree << ", step " << step;
      }
      EXPECT_LT(product_difference(matrices[0], matrices[1]), 1e-13);
      EXPECT_TRUE(term != Term::same || block_sum_of(matrices[0])->blocks.elements.size() <= 2);
    }
}

TEST(DBCellContracts, ValuesThatWereNeverStoredOrListedAreRefused)
{
  const Handle<Mat> matrix = filled(CellGrid(2, 2, 2), MATDBCELL);
  EXPECT_TRUE(mentions(error_of([&] { return MatRetrieveValues(matrix); }), {"MatStoreValues()"}));
  EXPECT_TRUE(
      mentions(error_of([&] { return MatSetValuesCOO(matrix, nullptr, ADD_VALUES); }), {"MatSetPreallocationCOO()"}));
}

} // namespace dbpatch::test
