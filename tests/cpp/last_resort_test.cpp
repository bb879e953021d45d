// What a dbcombo does with a matrix that shows no cells of degree 2 or more.
#include "support/boxes.hpp"

namespace dbpatch::test
{
namespace
{

/// Five points on a square. With a wind it is not symmetric.
Handle<Mat> stencil(std::size_t side, double wind = 0)
{
  Dense a(side * side);
  for (std::size_t i = 0; i < a.n; ++i) {
    a(i, i) = 4 + wind;
    if (i % side > 0) a(i, i - 1) = (a(i - 1, i) = -1) - wind;
    if (i >= side) a(i, i - side) = a(i - side, i) = -1;
  }
  return sparse(a);
}

bool took_last_resort(PC pc)
{
  PetscBool taken = PETSC_FALSE;
  check(PCSetUp(pc));
  check(PCDBCoarseGetLastResort(pc, nullptr, &taken));
  return taken;
}

/// Degree 1, for a scalar and for a solid in two numberings.
std::vector<Handle<Mat>> linear_problems(int side)
{
  const BoxSettings solid{.cells = {side, side}, .components = {{1}, {1}}, .solid = true};
  BoxSettings by_component = solid, rollers = solid;
  by_component.by_component = true;
  rollers.fixed = on_rollers;
  rollers.eliminate = true;
  return {Box({.cells = {side, side}, .components = {{1}}}).matrix, Box(solid).matrix, Box(by_component).matrix,
          Box(rollers).matrix, Simplices(2, side, 1, 3).assemble({})};
}

} // namespace

TEST(LastResort, IsTheCoarseSolverOnTheWholeMatrix)
{
  std::vector<Handle<Mat>> matrices = linear_problems(9);
  matrices.push_back(stencil(14, 0.5));
  matrices.push_back(Simplices(2, 16, 1).assemble({.fixed = nowhere, .multiplier = 0}));
  for (std::size_t k = 0; Mat matrix : matrices) {
    const Handle<PC> pc =
        make_pc(matrix, "-pc_type dbcombo -pc_composite_type multiplicative" + models::direct_coarse_solve);
    SCOPED_TRACE(k++);
    EXPECT_TRUE(took_last_resort(pc));
    for (const bool transpose : {false, true})
      EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix), "", transpose), k == matrices.size() ? 4 : 1));
  }
}

TEST(LastResort, KeepsTheComponentsForAMG)
{
  const std::vector<Handle<Mat>> coarse = linear_problems(20), fine = linear_problems(40);
  for (std::size_t k = 0; k < coarse.size(); ++k) {
    const Handle<PC> pc = make_pc(fine[k], "-pc_type dbcombo");
    const Outcome before = solve_for(make_pc(coarse[k], "-pc_type dbcombo"), random_vector(coarse[k]), "-ksp_type cg");
    SCOPED_TRACE(k);
    // Without hypre this is GAMG, which needs the rotations too.
    EXPECT_TRUE(is_solved(before, 30));
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(fine[k]), "-ksp_type cg"), before.iterations * 4 / 3 + 2));
    EXPECT_TRUE(mentions(view_of(pc), {1 <= k && k <= 3 ? "components: 2" : "components: 1"}));
  }
}

TEST(LastResort, TheViewGivesTheCauseAndTheRemedy)
{
  for (const std::size_t side : {4, 20}) {
    const Handle<PC> pc = make_pc(stencil(side), "-pc_type dbcombo");
    check(PCSetUp(pc));
    EXPECT_TRUE(mentions(view_of(pc), {"last resort: the whole matrix goes to AMG", "no finite element cells",
                                       "explicit zeros", "KSPSetDM()", concat("coarse space: ", side * side)}));
  }
  const MeshProblem linear(2, 6, {{1}}, true);
  const Handle<PC> pc = linear.make_pc("-pc_type dbcombo");
  EXPECT_TRUE(took_last_resort(pc));
  EXPECT_TRUE(mentions(view_of(pc), {"degree 1", "Use AMG alone"}));
}

TEST(LastResort, AnOptionMakesItAnError)
{
  const std::string strict = "-pc_type dbcombo -pc_dbcoarse_last_resort false";
  EXPECT_TRUE(
      mentions(setup_error(make_pc(linear_problems(12).front(), strict)), {"degree 2 or more", "% of the unknowns"}));
  EXPECT_TRUE(mentions(setup_error(MeshProblem(2, 6, {{1}}, true).make_pc(strict)), {"degree 1"}));
  const Handle<Mat> matrix = stencil(20);
  for (const std::string options : {strict.c_str(), "-pc_type dbpatch", "-pc_type dbcoarse"})
    EXPECT_TRUE(mentions(setup_error(make_pc(matrix, options)), {"no finite element cells", "5 (324 rows)"}))
        << options;

  const Handle<PC> pc = make_pc(matrix, strict);
  EXPECT_NE(setup_error(pc), "");
  for (const PetscBool allow : {PETSC_TRUE, PETSC_FALSE}) {
    check(PCDBCoarseSetLastResort(pc, allow));
    EXPECT_EQ(setup_error(pc).empty(), allow);
  }
}

TEST(LastResort, FollowsNewValuesAndANewMatrix)
{
  const Handle<Mat> matrix = stencil(16);
  const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo" + models::direct_coarse_solve);
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 1));
  check(MatShift(matrix, 3));
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 1));

  // The same number of unknowns, at degree 3.
  const Box cubic({.cells = {5, 5}, .components = {{3}}});
  check(PCSetOperators(pc, cubic.matrix, cubic.matrix));
  EXPECT_FALSE(took_last_resort(pc));
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 20));
  check(PCSetOperators(pc, matrix, matrix));
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 1));
}

TEST(LastResort, ThePatchesOfDegreeOneCanStillBeAskedFor)
{
  const Box box({.cells = {12, 12}, .components = {{1}}});
  const Handle<PC> pc = make_pc(box.matrix, "-pc_type dbcombo" + models::direct_coarse_solve);
  EXPECT_EQ(as_sets(patches_of(pc)), as_sets(box.cells));
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(box.matrix)), 1));
}

TEST(LastResort, TheUsersPatchesStayAndMayStandInForCells)
{
  constexpr PetscInt side = 16;
  const Handle<Mat> matrix = stencil(side);
  for (const PetscInt width : {1, 4}) {
    Ragged<PetscInt> blocks;
    for (PetscInt k = 0; k < side * side / width / width; blocks.close(), ++k)
      for (PetscInt t = 0; t < width * width; ++t)
        blocks.data.push_back((k / (side / width) * width + t / width) * side + k % (side / width) * width + t % width);
    const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo");
    deal_patches(pc, blocks);
    EXPECT_EQ(took_last_resort(pc), width == 1);
    EXPECT_TRUE(mentions(view_of(pc), {"(user)", concat("coarse space: ", blocks.size())}));
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix), "-ksp_type cg"), 40));
  }
}

} // namespace dbpatch::test
