// The interpolation that a setup learns from a sample, and the reductions that pool a sample.
#include "support/problems.hpp"

#include "base/counts.hpp"

namespace dbpatch::test
{

namespace
{

/// The root mean square by which P misses the first coordinate, in widths of a cell.
double linear_error(const models::Problem &problem, int dim, int cells, const std::string &options = "")
{
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo " + options);
  Mat p = nullptr;
  check(PCSetUp(pc));
  check(PCDBCoarseGetInterpolation(pc, &p));
  Handle<Vec> coarse, fine, exact;
  check(MatCreateVecs(p, coarse.out(), fine.out()));
  check(VecDuplicate(fine, exact.out()));
  PetscInt first = 0, end = 0, rows = 0;
  check(MatGetOwnershipRange(p, &first, &end));
  for (PetscInt row = first; row < end; ++row) {
    const PetscReal x = problem.coordinates[dim * (row - first)];
    const PetscInt *columns = nullptr;
    PetscInt length = 0;
    check(VecSetValue(exact, row, x, INSERT_VALUES));
    check(MatGetRow(p, row, &length, &columns, nullptr));
    if (length == 1) check(VecSetValue(coarse, columns[0], x, INSERT_VALUES)); // The row of a vertex.
    check(MatRestoreRow(p, row, &length, &columns, nullptr));
  }
  for (Vec vector : {coarse.get(), exact.get()}) {
    check(VecAssemblyBegin(vector));
    check(VecAssemblyEnd(vector));
  }
  PetscReal norm = 0;
  check(MatMult(p, coarse, fine));
  check(VecAXPY(fine, -1, exact));
  check(VecNorm(fine, NORM_2, &norm));
  check(VecGetSize(fine, &rows));
  return cells * norm / std::sqrt(rows);
}

} // namespace

TEST(Table, GivesTheFunctionsOfDegreeOneInAnyNumbering)
{
  const auto rho = [](const models::Point &x) { return 2 + std::sin(7 * x[0] + 3 * x[1]); };
  for (const auto &[cells, degree] : {std::array{40, 3}, {30, 6}})
    for (const models::Nodes nodes : {models::Nodes::equispaced, models::Nodes::lobatto})
      for (const unsigned shuffle : {0, 4}) {
        const auto problem = poisson({2, cells, degree, rho, nodes, models::Boundary::neumann, shuffle});
        SCOPED_TRACE(concat("degree ", degree, ", nodes ", static_cast<int>(nodes), ", shuffle ", shuffle));
        EXPECT_LT(linear_error(problem, 2, cells), 0.015);
        // Columns of the least energy are not linear on squares, so the table did serve.
        EXPECT_GT(linear_error(problem, 2, cells, "-pc_dbcoarse_smooth_steps 3"), 0.03);
      }
}

TEST(Pooling, KeepsTheOrderOfTheRanks)
{
  const int rank = rank_of(PETSC_COMM_WORLD);
  const std::vector<double> mine(rank == 1 ? 0 : rank + 2, -0.5 - rank);
  EXPECT_EQ(pool(PETSC_COMM_WORLD, mine), all_gather(PETSC_COMM_WORLD, mine));
}

TEST(Pooling, SumsMoreKeysThanARoundHasSlots)
{
  std::map<std::pair<int, int>, PetscInt> mine, expected;
  for (int rank = 0; rank < size_of(PETSC_COMM_WORLD); ++rank)
    for (int key = -300; key < 300; key += rank + 1) {
      expected[{key, key % 7}] += rank + 2;
      if (rank == rank_of(PETSC_COMM_WORLD)) mine[{key, key % 7}] = rank + 2;
    }
  EXPECT_EQ(sum_counts(PETSC_COMM_WORLD, mine), expected);
}

} // namespace dbpatch::test
