// The preconditioners on a dbcell, against the same on its AIJ copy and against dense algebra.
#include "patches/gather.hpp"
#include "support/boxes.hpp"
#include "support/broken.hpp"
#include "support/cell_grid.hpp"

using namespace dbpatch;
using namespace dbpatch::test;

namespace
{

const std::string combo = "-pc_type dbcombo ";

/// Expects the setup to read blocks and not a copy, and the solve to go as it does with AIJ. Returns the view.
std::string expect_like_aij(Mat dbcell, const std::string &options = "", PetscInt most_iterations = 60)
{
  SCOPED_TRACE(options);
  EXPECT_TRUE(Operator(dbcell).rows.blocks);
  const Handle<Mat> aij = converted(dbcell, MATAIJ);
  const Handle<PC> ours = make_pc(dbcell, combo + options), theirs = make_pc(aij, combo + options);
  const Handle<Vec> solution = random_vector(aij);
  const Outcome outcome = solve_for(ours, solution, options);
  EXPECT_TRUE(is_solved(outcome, most_iterations));
  EXPECT_NEAR(outcome.iterations, solve_for(theirs, solution, options).iterations, 1);
  return view_of(ours);
}

/// Expects the coarse operator to be P^T A P, as PETSc forms it.
void expect_galerkin(PC pc, Mat dbcell)
{
  Mat interpolation = nullptr, coarse = nullptr;
  Handle<Mat> wanted;
  check(PCSetUp(pc));
  check(PCDBCoarseGetInterpolation(pc, &interpolation));
  check(PCDBCoarseGetOperator(pc, &coarse));
  check(MatPtAP(converted(dbcell, MATAIJ), interpolation, MAT_INITIAL_MATRIX, PETSC_DEFAULT, wanted.out()));
  EXPECT_LT(difference(gather(coarse), gather(wanted)), 1e-12);
}

TEST(OnADBCell, TheSmootherIsTheFormulaOnItsBlocks)
{
  const CellGrid grid(2, 4, 3);
  const Handle<Mat> matrix = grid.poisson(MATDBCELL, rough);
  const Handle<Vec> x = random_vector(matrix), left = random_vector(matrix, 2), right = random_vector(matrix, 3);
  for (Vec factors : {left, right}) check(VecShift(factors, 3));
  check(MatDiagonalScale(matrix, left, right));
  check(MatShift(matrix, 0.5));
  set_value(matrix, grid.cells[5][5], grid.cells[5][6], 0.25);
  const Handle<PC> pc = make_pc(matrix, "-pc_dbpatch_database_type none");
  EXPECT_TRUE(Operator(matrix).rows.blocks);
  EXPECT_LT(difference(applied(pc, x), additive_formula(Dense(converted(matrix, MATAIJ)), grid.cells, gather(x))),
            1e-11);
  EXPECT_EQ(as_sets(patches_of(pc)), as_sets(grid.cells));
  expect_galerkin(make_pc(matrix, combo), matrix);
}

TEST(OnADBCell, TheComboTakesTheIterationsOfAIJ)
{
  const CellGrid grid(3, 4, 3);
  const Handle<Mat> matrix = grid.poisson(MATDBCELL, rough);
  EXPECT_TRUE(mentions(expect_like_aij(matrix), {"cells: 64, from the blocks of the dbcell"}));
  expect_galerkin(make_pc(matrix, combo), matrix);
}

TEST(OnADBCell, SoDoItsOtherPatchesSweepsAndCompositions)
{
  const Handle<Mat> matrix = CellGrid(2, 6, 3).poisson(MATDBCELL, rough);
  for (const char *options :
       {"-pc_dbpatch_construct_type star", "-pc_dbpatch_sweep symmetric", "-pc_dbpatch_patch_size 16",
        "-pc_composite_type symmetric_multiplicative", "-pc_dbpatch_tol 0.1"})
    expect_like_aij(matrix, options);
}

TEST(OnADBCell, SoDoSolidsAndOtherBases)
{
  const std::vector<Component> two{{3}, {3}};
  for (BoxSettings settings : {BoxSettings{.cells = {6, 5}, .components = two, .solid = true, .block = 2},
                               BoxSettings{.cells = {6, 5}, .components = two, .solid = true, .by_component = true},
                               BoxSettings{.cells = {7, 6}, .components = {{4}}, .eliminate = true},
                               BoxSettings{.cells = {7, 6}, .components = {{4, Family::hierarchical}}}}) {
    settings.type = MATDBCELL;
    const Box box(settings);
    expect_like_aij(box.matrix);
    expect_galerkin(make_pc(box.matrix, combo), box.matrix);
  }
}

TEST(OnADBCell, SoDoBlocksThatDoNotRepeatAndAMultiplier)
{
  const Simplices mesh(2, 6, 6, 1);
  expect_like_aij(mesh.assemble({}, MATDBCELL));
  expect_like_aij(mesh.assemble({.convection = 3, .penalty = 1e30}, MATDBCELL));
  expect_like_aij(mesh.assemble({.fixed = nowhere, .multiplier = 0}, MATDBCELL), "", 80);
}

TEST(OnADBCell, SoDoCombinationsWhoseCoarseOperatorComesFromTheirWeights)
{
  const Handle<Mat> matrix = Simplices(2, 14, 4, 1).assemble({.mass = 1}, MATDBCELL);
  EXPECT_FALSE(block_sum_of(matrix)->blocks.bases().empty());
  // The cells come in another order than from AIJ's pattern, which changes the samples of the table and the means.
  expect_like_aij(matrix, "-pc_dbpatch_database_type none -pc_dbcoarse_smooth_steps 3");
  expect_galerkin(make_pc(matrix, combo), matrix);
  const Handle<Mat> tetrahedra = Simplices(3, 5, 3).assemble({}, MATDBCELL);
  const Handle<PC> pc = make_pc(tetrahedra, combo);
  const Handle<Vec> solution = random_vector(tetrahedra);
  EXPECT_TRUE(is_solved(solve_for(pc, solution),
                        solve_for(make_pc(converted(tetrahedra, MATAIJ), combo), solution).iterations + 3));
  EXPECT_TRUE(mentions(view_of(pc), {" means for "}));
}

TEST(OnADBCell, SomeRowsOfAPatchAreThoseOfAIJ)
{
  const Handle<Mat> matrix = Simplices(2, 10, 4, 1).assemble({.convection = 2, .fixed = nowhere}, MATDBCELL);
  const Handle<Vec> factors = random_vector(matrix);
  check(MatDiagonalScale(matrix, nullptr, factors));
  const Handle<Mat> aij = converted(matrix, MATAIJ);
  const Operator ours(matrix), theirs(aij);
  Gather blocks(ours, ours.halo), rows(theirs, ours.halo);
  const BlockList &cells = block_sum_of(matrix)->blocks;
  const std::vector<PetscReal> ones(15, 1);
  for (std::size_t k = 0; k < cells.size(); ++k) {
    const std::array some{static_cast<Place>(k % 7), static_cast<Place>(7 + k % 8)};
    Square read(ones.size()), wanted(ones.size());
    blocks.read(cells.columns[k], ones, read, some);
    rows.read(cells.columns[k], ones, wanted, some);
    EXPECT_LE(difference(read.values, wanted.values), 1e-13);
  }
}

TEST(OnADBCell, BlocksThatWereSummedStillShowTheirCells)
{
  const ScopedOptions scoped("-mat_dbcell_max_rank 0");
  const Handle<Mat> matrix = Simplices(3, 4, 2).assemble({}, MATDBCELL);
  const Handle<PC> pc = make_pc(matrix, combo);
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 35));
  EXPECT_TRUE(mentions(summary_of(matrix), {"that are faster there"}));
  EXPECT_TRUE(mentions(view_of(pc), {"cells: 384, from the blocks of the dbcell"}));
}

TEST(OnADBCell, TermsAndFacetsAddNoCells)
{
  const CellGrid grid(2, 5, 3);
  const Handle<Mat> matrix = empty_matrix(MATDBCELL, grid.size, grid.size);
  grid.fill(matrix);
  for (std::size_t k = 0; k < grid.cells.size(); ++k) add_block(matrix, k + 1, grid.cells[k], grid.mass);
  for (std::size_t k = 0; k < 5; ++k) add_block(matrix, k, grid.cells[k].first(4), CellGrid(1, 1, 3).mass);
  finish(matrix);
  EXPECT_TRUE(mentions(expect_like_aij(matrix), {"cells: 25, from the blocks"}));
}

TEST(OnADBCell, TheFacesOfDiscontinuousElementsAreNoCells)
{
  // Each face gets the couplings of its two cells, and each cell its own block.
  const BrokenBox box({.cells = {6, 6}, .degree = 3});
  const Dense values(box.matrix);
  const Handle<Mat> matrix = empty_matrix(MATDBCELL, 576, 576);
  for (std::size_t k = 0; k < box.cells.size(); ++k) {
    add_block(matrix, k, box.cells[k], values.block(box.cells[k]).values);
    for (const std::size_t other : {k % 6 < 5 ? k + 1 : 36, k + 6}) {
      if (other >= box.cells.size()) continue;
      std::vector<PetscInt> pair(box.cells[k].begin(), box.cells[k].end());
      std::ranges::copy(box.cells[other], std::back_inserter(pair));
      Dense face = values.block(pair);
      for (std::size_t at = 0; at < face.values.size(); ++at)
        face.values[at] *= at / 32 / 16 == at % 32 / 16 ? 0.0 : 1.0;
      add_block(matrix, k, pair, face.values);
    }
  }
  finish(matrix);
  EXPECT_LT(product_difference(matrix, box.matrix), 1e-12);
  EXPECT_TRUE(mentions(expect_like_aij(matrix), {"cells: 36, from the blocks"}));
}

TEST(OnADBCell, ValuesGivenRowByRowLeaveTheCellsToThePattern)
{
  const Handle<Mat> aij = CellGrid(2, 5, 3).poisson(MATAIJ), matrix = empty_matrix(MATDBCELL, 256, 256);
  finish(matrix);
  check(MatAXPY(matrix, 1, aij, SUBSET_NONZERO_PATTERN));
  const Handle<PC> pc = make_pc(matrix, combo);
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 25));
  EXPECT_TRUE(mentions(view_of(pc), {"cells: 25, from the pattern"}));
}

TEST(OnADBCell, SoDoAFewCellsThatCameRowByRow)
{
  const CellGrid grid(2, 8, 3);
  const Handle<Mat> matrix = empty_matrix(MATDBCELL, grid.size, grid.size);
  for (std::size_t k = 0; k < grid.cells.size(); ++k)
    if (k / 2 != 13 && k / 2 != 17) add_block(matrix, k, grid.cells[k], grid.stiffness);
    else
      for (std::size_t i = 0; i < 16 && rank_of(world) == 0; ++i)
        check(
            MatSetValues(matrix, 1, &grid.cells[k][i], 16, grid.cells[k].data(), &grid.stiffness[16 * i], ADD_VALUES));
  finish(matrix);
  check(MatShift(matrix, 0.01));
  EXPECT_TRUE(mentions(expect_like_aij(matrix), {"cells: 64, from the pattern"}));
}

TEST(OnADBCell, AVertexOfVeryManyCellsGivesThePatchesOfAIJ)
{
  // Each cell has the first two unknowns, one that it shares with the next cell, and five of its own.
  constexpr PetscInt count = 150, size = 2 + 6 * count;
  const CellGrid element(2, 1, 2);
  Values values = element.stiffness;
  for (std::size_t at = 0; at < values.size(); ++at) values[at] += element.mass[at];
  const Handle<Mat> matrix = empty_matrix(MATDBCELL, size, size);
  for (PetscInt k = 0; k < count; ++k) {
    std::array<PetscInt, 9> cell{0, 1};
    for (PetscInt i = 0; i < 7; ++i) cell[2 + i] = 2 + (6 * k + i) % (6 * count);
    add_block(matrix, k, cell, values);
  }
  finish(matrix);
  const Handle<Mat> aij = converted(matrix, MATAIJ);
  const Handle<PC> ours = make_pc(matrix, "-pc_dbpatch_database_type none"),
                   theirs = make_pc(aij, "-pc_dbpatch_database_type none");
  deal_patches(theirs, patches_of(ours));
  const Handle<Vec> x = random_vector(aij);
  EXPECT_LT(difference(applied(ours, x), applied(theirs, x)), 1e-10);
  const Handle<Mat> split = converted(aij, MATDBCELL);
  EXPECT_LT(product_difference(split, aij), 1e-13);
  EXPECT_TRUE(block_sum_of(split)->holds_cells());
}

TEST(OnADBCell, DegreeOneGoesToTheLastResortEachTime)
{
  const Handle<Mat> matrix = CellGrid(3, 7, 1).poisson(MATDBCELL, rough);
  const Handle<PC> pc = make_pc(matrix, combo);
  for (int round = 0; round < 2; ++round, check(MatShift(matrix, 5)))
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 25));
  EXPECT_TRUE(mentions(view_of(pc), {"last resort"}));
}

TEST(OnADBCell, ALaterSetupFollowsARefill)
{
  const CellGrid grid(2, 6, 3);
  const Handle<Mat> matrix = grid.poisson(MATDBCELL);
  const Handle<PC> pc = make_pc(matrix, combo);
  for (const double mass : {0.0, 0.01, 100.0}) {
    check(MatZeroEntries(matrix));
    grid.fill(matrix, mass > 1 ? rough : nullptr);
    finish(matrix);
    check(MatShift(matrix, 0.1 + mass));
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 30));
    expect_galerkin(pc, matrix);
  }
}

} // namespace
