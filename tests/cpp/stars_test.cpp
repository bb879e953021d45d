// Vertex stars from the matrix, and the choice between them and the cells.
#include "dense/inverse.hpp"
#include "support/boxes.hpp"

#include <petscdmplex.h>

#include <numeric>
#include <set>

namespace dbpatch::test
{
namespace
{

const std::string with_stars = "-pc_dbpatch_construct_type star ";

/// By the definition: for each largest set of cells that some unknown is in, all unknowns that are in no other cell.
Ragged<PetscInt> stars_by_definition(const Ragged<PetscInt> &cells)
{
  const Ragged<PetscInt> holders = transpose(cells, std::ranges::max(cells.data) + 1);
  std::set<std::vector<PetscInt>> sets;
  for (std::size_t i = 0; i < holders.size(); ++i) sets.emplace(holders[i].begin(), holders[i].end());
  Ragged<PetscInt> stars;
  for (const std::vector<PetscInt> &set : sets) {
    if (std::ranges::count_if(sets, [&](const auto &other) { return std::ranges::includes(other, set); }) > 1) continue;
    for (std::size_t i = 0; i < holders.size(); ++i)
      if (std::ranges::includes(set, holders[i])) stars.data.push_back(static_cast<PetscInt>(i));
    stars.close();
  }
  return stars;
}

BoxSettings solid_with(double lame)
{
  return {.cells = {10, 10}, .components = {{3}, {3}}, .solid = true, .lame = lame};
}

/// Replaces the matrix of a square mesh of two-component Q3 elements by that of elasticity.
void assemble_solid(const MeshProblem &mesh, double lame)
{
  Handle<PetscFE> element;
  PetscTabulation table = nullptr;
  PetscQuadrature rule = nullptr;
  const PetscReal *weights = nullptr;
  check(PetscFECreateLagrange(PETSC_COMM_SELF, 2, 2, PETSC_FALSE, 3, 3, element.out()));
  check(PetscFEGetCellTabulation(element, 1, &table));
  check(PetscFEGetQuadrature(element, &rule));
  check(PetscQuadratureGetData(rule, nullptr, nullptr, nullptr, nullptr, &weights));
  Dense cell(table->Nb);
  for (std::size_t q = 0; std::cmp_less(q, table->Np); ++q)
    for (std::size_t at = 0; at < cell.values.size(); ++at) {
      const PetscReal *v = table->T[1] + 4 * (q * cell.n + at / cell.n),
                      *u = table->T[1] + 4 * (q * cell.n + at % cell.n);
      cell.values[at] += weights[q] * (2 * (u[0] * v[0] + u[3] * v[3]) + (u[1] + u[2]) * (v[1] + v[2]) +
                                       lame * (u[0] + u[3]) * (v[0] + v[3]));
    }
  PetscInt first = 0, end = 0;
  check(DMPlexGetHeightStratum(mesh.dm, 0, &first, &end));
  check(MatZeroEntries(mesh.matrix));
  for (PetscInt c = first; c < end; ++c)
    check(DMPlexMatSetClosure(mesh.dm, nullptr, nullptr, mesh.matrix, c, cell.values.data(), ADD_VALUES));
  check(MatAssemblyBegin(mesh.matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(mesh.matrix, MAT_FINAL_ASSEMBLY));
}

bool has_stars(PC pc)
{
  check(PCSetUp(pc));
  return mentions(view_of(pc), {"(star)"});
}

PCDBPatchWeights weights_of(PC pc)
{
  PCDBPatchWeights weights = PC_DBPATCH_WEIGHTS_LEFT;
  check(PCDBPatchGetWeights(pc, &weights));
  return weights;
}

} // namespace

TEST(Stars, AreWholeAcrossRanksInAnyNumbering)
{
  for (Ragged<PetscInt> cells : {simplex_cells(2, 5, 3), simplex_cells(2, 4, 2, 2, true), simplex_cells(3, 3, 3)})
    for (const bool shuffle : {false, true}) {
      std::vector<PetscInt> numbers(std::ranges::max(cells.data) + 1);
      std::iota(numbers.begin(), numbers.end(), 0);
      if (shuffle) std::shuffle(numbers.begin(), numbers.end(), std::mt19937(numbers.size()));
      for (PetscInt &i : cells.data) i = numbers[i];
      EXPECT_EQ(as_sets(patches_of(make_pc(assemble_cells(cells), with_stars))), as_sets(stars_by_definition(cells)));
    }
}

TEST(Stars, TakeNoWeightsUnlessTheyAreGiven)
{
  const Handle<Mat> matrix = Simplices(2, 4, 3).assemble({});
  const Handle<Vec> x = random_vector(matrix);
  for (const std::string weights : {"", "symmetric", "left"}) {
    const Handle<PC> pc = make_pc(matrix, with_stars + "-pc_dbpatch_database_type none" +
                                              (weights.empty() ? "" : " -pc_dbpatch_weights " + weights));
    const Values expected =
        additive_formula(Dense(matrix.get()), patches_of(pc), gather(x.get()), weights.empty() ? "none" : weights);
    EXPECT_LT(difference(applied(pc, x), expected), 1e-10) << weights;
    EXPECT_EQ(weights_of(pc) == PC_DBPATCH_WEIGHTS_NONE, weights.empty());
  }
  const MeshProblem mesh(2, 3, {{2}}, true);
  EXPECT_EQ(weights_of(mesh.make_pc(with_stars + "-pc_type dbcombo")), PC_DBPATCH_WEIGHTS_NONE);
  EXPECT_EQ(weights_of(mesh.make_pc(with_stars)), PC_DBPATCH_WEIGHTS_SYMMETRIC) << "Richardson's iteration needs them";
}

TEST(Stars, TheIterationsDoNotGrowWithTheDegree)
{
  for (const int degree : {2, 4, 7}) {
    const Simplices mesh(2, 8, degree, 1);
    const Handle<Mat> matrix = mesh.assemble({});
    const Handle<PC> pc = make_pc(matrix, with_stars + "-pc_type dbcombo");
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix), "-ksp_type cg"), 32)) << degree;
  }
}

TEST(Stars, ARegularMeshSharesAndAnotherIsStoredNarrowly)
{
  EXPECT_LE(entry_count(make_pc(poisson({.cells = 16, .degree = 3, .shuffle = 1}).matrix, with_stars)), 6);
  const Handle<PC> pc = make_pc(Simplices(2, 12, 4).assemble({}), with_stars);
  PetscLogDouble held = 0, uncompressed = 0;
  check(PCDBPatchGetMemoryUsage(pc, &held));
  check(PCDBPatchGetUncompressedMemory(pc, &uncompressed));
  EXPECT_LT(held, 0.45 * uncompressed) << view_of(pc);
}

TEST(Stars, AreChosenForANearlyIncompressibleSolid)
{
  const Box box(solid_with(500));
  const Handle<PC> chosen = make_pc(box.matrix, "-pc_type dbcombo"),
                   cells = make_pc(box.matrix, "-pc_type dbcombo -pc_dbpatch_construct_type rows");
  const Handle<Vec> rhs = random_vector(box.matrix);
  const std::string cg = "-ksp_type cg -ksp_pc_side left";
  EXPECT_LT(iterations(chosen, rhs, cg), 0.7 * iterations(cells, rhs, cg));
  EXPECT_TRUE(mentions(view_of(chosen), {"(star)", "stars were chosen", "none weights"}));

  for (const std::string closed :
       {"-pc_dbpatch_weights symmetric", "-pc_dbpatch_tol 0.25", "-pc_dbpatch_max_patch_size 40",
        "-pc_composite_type multiplicative", "-pc_type dbpatch"})
    EXPECT_FALSE(has_stars(make_pc(box.matrix, "-pc_type dbcombo " + closed))) << closed;
}

TEST(Stars, ThoseChosenOnADMPlexAreItsOwn)
{
  const MeshProblem mesh(2, 10, {{3, 2}}, true);
  assemble_solid(mesh, 500);
  const Handle<PC> pc = mesh.make_pc("-pc_type dbcombo");
  EXPECT_EQ(as_sets(patches_of(pc)), as_sets(patches_of(mesh.make_pc(with_stars))));
  EXPECT_TRUE(is_solved(solve_for(pc, random_vector(mesh.matrix), "-ksp_type cg"), 150));
  assemble_solid(mesh, 1);
  EXPECT_FALSE(has_stars(pc));
}

TEST(Stars, AreNotChosenForOrdinaryProblems)
{
  for (const Handle<Mat> &matrix :
       {Box(solid_with(1.5)).matrix, Simplices(2, 10, 4).assemble({}), Simplices(3, 4, 2).assemble({}),
        Simplices(3, 3, 3).assemble({}), poisson({.cells = 8, .degree = 5}).matrix})
    EXPECT_FALSE(has_stars(make_pc(matrix, "-pc_type dbcombo")));
}

TEST(Stars, TheChoiceFollowsTheValues)
{
  const Handle<Mat> matrix = Box(solid_with(1.5)).matrix;
  const std::string options = "-pc_type dbcombo" + models::direct_coarse_solve;
  const Handle<PC> pc = make_pc(matrix, options);
  const Handle<Vec> x = random_vector(matrix);
  for (const double lame : {1.5, 500.0, 1.5}) {
    check(MatCopy(Box(solid_with(lame)).matrix, matrix, SAME_NONZERO_PATTERN));
    EXPECT_EQ(has_stars(pc), lame > 100);
    EXPECT_LT(difference(applied(pc, x), applied(make_pc(matrix, options), x)), 1e-8) << lame;
  }
}

TEST(Stars, TheUserMaySayWhatTheirPatchesAre)
{
  const Box box(solid_with(500));
  const Handle<PC> pc = make_pc(box.matrix, "-pc_type dbcombo");
  const auto describe = [&](PCDBPatchConstructType type) {
    return error_of([&] { return PCDBPatchSetUserPatchType(pc, type); });
  };
  EXPECT_TRUE(mentions(describe(PC_DBPATCH_CONSTRUCT_CELL), {"PCDBPatchSetPatches() first"}));
  deal_patches(pc, box.cells);
  EXPECT_FALSE(has_stars(pc));
  EXPECT_TRUE(mentions(describe(PC_DBPATCH_CONSTRUCT_VANKA), {"cannot be of type"}));
  EXPECT_EQ(describe(PC_DBPATCH_CONSTRUCT_CELL), "");
  EXPECT_EQ(as_sets(patches_of(pc)), as_sets(stars_by_definition(box.cells)));

  deal_patches(pc, stars_by_definition(box.cells));
  PCDBPatchConstructType type = PC_DBPATCH_CONSTRUCT_AUTO;
  check(PCDBPatchGetUserPatchType(pc, &type));
  EXPECT_EQ(type, PC_DBPATCH_CONSTRUCT_USER);
  EXPECT_EQ(weights_of(pc), PC_DBPATCH_WEIGHTS_SYMMETRIC);
  EXPECT_EQ(describe(PC_DBPATCH_CONSTRUCT_STAR), "");
  EXPECT_EQ(weights_of(pc), PC_DBPATCH_WEIGHTS_NONE);
}

TEST(Stars, ALargePatchIsInvertedAsByElimination)
{
  Inverter inverter;
  for (const std::size_t n : {65, 96, 131})
    for (const double shift : {2.0, 0.0}) { // The second is indefinite.
      Dense a(n);
      for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j)
          a(i, j) = i == j ? shift + 0.3 : std::cos(0.1 * static_cast<double>(i * j)) / static_cast<double>(n);
      a(1, 1) = shift - 0.5;
      Values inverse(n * n);
      const Inversion inversion = inverter.invert({n, a.values.data()}, inverse.data());
      EXPECT_LT(difference(inverse, a.inverse().values), 1e-12) << n;
      EXPECT_TRUE(1 < inversion.condition && inversion.condition < 1e3) << inversion.condition;
    }
}

} // namespace dbpatch::test
