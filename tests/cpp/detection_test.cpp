#include "support/boxes.hpp"

#include <numeric>

namespace dbpatch::test
{

using models::Boundary;

TEST(Detection, FindsTheCellsOfBoxesWithAnyBoundaryAndNumbering)
{
  for (const auto &[dim, cells, degree] : {std::array{2, 5, 2}, {2, 4, 5}, {3, 3, 2}, {3, 3, 3}})
    for (const Boundary boundary : {Boundary::kept, Boundary::rows_only, Boundary::eliminated, Boundary::neumann})
      for (const unsigned shuffle : {0, 7}) {
        const auto problem =
            poisson({.dim = dim, .cells = cells, .degree = degree, .boundary = boundary, .shuffle = shuffle});
        EXPECT_EQ(as_sets(patches_of(make_pc(problem.matrix))), as_sets(gather(problem.patches)))
            << dim << "D, degree " << degree << ", boundary " << static_cast<int>(boundary) << ", shuffle " << shuffle;
      }
}

TEST(Detection, FindsTrianglesAndTetrahedraWithOrWithoutInteriorUnknowns)
{
  for (const auto &[dim, degree, components] :
       {std::array{2, 2, 1}, {2, 3, 1}, {2, 2, 2}, {2, 4, 2}, {3, 2, 1}, {3, 3, 1}, {3, 4, 1}, {3, 2, 3}}) {
    const Ragged<PetscInt> cells = simplex_cells(dim, dim == 2 ? 4 : 2, degree, components);
    EXPECT_EQ(as_sets(patches_of(make_pc(assemble_cells(cells)))), as_sets(cells))
        << dim << "D, degree " << degree << ", components " << components;
  }
}

TEST(Detection, IsNotMisledByThreeTetrahedraAroundAnEdge)
{
  // Their five vertices and seven inner edges are all coupled, and so form a clique that is larger than a cell.
  std::map<std::pair<int, int>, PetscInt> nodes;
  Ragged<PetscInt> cells;
  for (const auto &corners : {std::array{0, 1, 2, 3}, {0, 1, 3, 4}, {0, 1, 4, 2}, {0, 2, 3, 5}, {1, 3, 4, 6}}) {
    for (std::size_t a = 0; a < 4; ++a)
      for (std::size_t b = 0; b <= a; ++b)
        cells.data.push_back(nodes.try_emplace(std::minmax(corners[a], corners[b]), nodes.size()).first->second);
    cells.close();
  }
  EXPECT_EQ(as_sets(patches_of(make_pc(assemble_cells(cells)))), as_sets(cells));
}

TEST(Detection, FindsTheCellsOfEachOfTwoFieldsThatAreCoupledOneWay)
{
  const Ragged<PetscInt> both = simplex_cells(2, 4, 2, 2);
  Dense a(assemble_cells(both).get());
  for (std::size_t i = 1; i < a.n; i += 2)
    for (std::size_t j = 0; j < a.n; j += 2) a(i, j) = 0;
  Ragged<PetscInt> expected;
  for (std::size_t k = 0; k < 2 * both.size(); expected.close(), ++k)
    for (std::size_t i = k % 2; i < both[k / 2].size(); i += 2) expected.data.push_back(both[k / 2][i]);
  EXPECT_EQ(as_sets(patches_of(make_pc(sparse(a)))), as_sets(expected));
}

TEST(Detection, FindsTheCellsOfAMixedMesh)
{
  for (const int degree : {2, 3}) {
    const Ragged<PetscInt> cells = simplex_cells(2, 5, degree, 1, true);
    EXPECT_EQ(as_sets(patches_of(make_pc(assemble_cells(cells)))), as_sets(cells)) << degree;
  }
}

TEST(Detection, TakesTheBlocksOfDiscontinuousElements)
{
  constexpr int side = 4, size = 6;
  Ragged<PetscInt> cells, faces;
  for (PetscInt cell = 0; cell < side * side; ++cell) {
    for (PetscInt i = 0; i < size; ++i) cells.data.push_back(cell * size + i);
    cells.close();
    for (const PetscInt other : {cell % side > 0 ? cell - 1 : -1, cell - side}) {
      if (other < 0) continue;
      faces.data.insert(faces.data.end(), cells[other].begin(), cells[other].end());
      faces.push_back(cells[cell]);
    }
  }
  EXPECT_EQ(as_sets(patches_of(make_pc(assemble_cells(faces)))), as_sets(cells));
}

TEST(Detection, TakesTheRowsOfAGivenLength)
{
  const auto problem = poisson({.cells = 5, .degree = 3});
  EXPECT_EQ(as_sets(patches_of(make_pc(problem.matrix, "-pc_dbpatch_patch_size 16"))),
            as_sets(gather(problem.patches)));
  const auto trimmed = poisson({.cells = 5, .degree = 3, .boundary = Boundary::eliminated});
  EXPECT_EQ(as_sets(patches_of(make_pc(trimmed.matrix, "-pc_dbpatch_patch_size 9,12,16"))),
            as_sets(gather(trimmed.patches)));

  const Handle<PC> interior = make_pc(trimmed.matrix, "-pc_dbpatch_patch_size 16");
  EXPECT_EQ(patch_count(interior), 9 + 14 * 14 - 10 * 10);
  EXPECT_TRUE(mentions(view_of(interior), {"given a 1x1 patch: 96"}));
}

TEST(Detection, SurvivesDirichletRowsReducedToTheirDiagonal)
{
  const auto problem = poisson({.cells = 4, .degree = 3, .rho = models::noise, .boundary = Boundary::rows_only});
  const Handle<Mat> matrix = sparse(Dense(problem.matrix.get()));
  EXPECT_EQ(as_sets(patches_of(make_pc(matrix))), as_sets(gather(problem.patches)));
}

TEST(Detection, SurvivesALagrangeMultiplier)
{
  const auto problem = poisson({.cells = 9, .degree = 2, .rho = models::noise, .boundary = Boundary::neumann});
  const Dense a(problem.matrix.get());
  Dense bordered(a.n + 1);
  for (std::size_t i = 0; i < a.n; ++i) {
    std::copy_n(&a.values[i * a.n], a.n, &bordered(i, 0));
    bordered(i, a.n) = bordered(a.n, i) = 0.01;
  }
  const Handle<Mat> matrix = sparse(bordered);
  auto expected = as_sets(gather(problem.patches));
  for (std::vector<PetscInt> &cell : expected) cell.push_back(static_cast<PetscInt>(a.n));
  const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo -pc_dbpatch_database_type none");
  EXPECT_EQ(as_sets(patches_of(pc)), expected);
  const Handle<Vec> x = random_vector(matrix);
  EXPECT_LT(difference(applied(make_pc(matrix, "-pc_dbpatch_database_type none"), x),
                       additive_formula(bordered, patches_of(pc), gather(x.get()))),
            1e-9);
}

TEST(Detection, AcceptsOtherMatrixTypes)
{
  const Ragged<PetscInt> cells = simplex_cells(2, 5, 2, 2, true);
  const Dense a(assemble_cells(cells).get());
  const int rank = rank_of(PETSC_COMM_WORLD), nodes = 121, ranks = size_of(PETSC_COMM_WORLD);
  const Handle<Mat> aij = sparse(a, a, 2 * (nodes * (rank + 1) / ranks - nodes * rank / ranks));
  check(MatSetBlockSize(aij, 2));
  check(MatSetOption(aij, MAT_SYMMETRIC, PETSC_TRUE));

  const Handle<Vec> x = random_vector(aij);
  const Values expected = additive_formula(a, cells, gather(x.get()));
  for (const std::string type : {MATBAIJ, MATSBAIJ, MATNEST, MATIS}) {
    Handle<Mat> other;
    Mat block = aij;
    check(type == MATNEST ? MatCreateNest(PETSC_COMM_WORLD, 1, nullptr, 1, nullptr, &block, other.out())
                          : MatConvert(aij, type.c_str(), MAT_INITIAL_MATRIX, other.out()));
    EXPECT_LT(difference(applied(make_pc(other, "-pc_dbpatch_tol 1e-11"), x), expected), 1e-10) << type;
    EXPECT_LT(iterations(make_pc(other, "-pc_type dbcombo"), x), 40) << type;
  }
}

TEST(Detection, NamesTheWaysOutOfAPatternWithoutCells)
{
  constexpr std::size_t side = 9;
  Dense stencil(side * side);
  for (std::size_t i = 0; i < stencil.n; ++i) {
    stencil(i, i) = 4;
    if (i % side > 0) stencil(i, i - 1) = stencil(i - 1, i) = -1;
    if (i >= side) stencil(i, i - side) = stencil(i - side, i) = -1;
  }
  EXPECT_TRUE(mentions(setup_error(make_pc(sparse(stencil))),
                       {"no finite element cells", "5 (49 rows)", "PCDBPatchSetPatches", "KSPSetDM"}));
}

TEST(Detection, ListsTheRowLengthsIfNoneMatches)
{
  const auto problem = poisson({.cells = 3, .degree = 2});
  EXPECT_TRUE(mentions(setup_error(make_pc(problem.matrix, "-pc_dbpatch_patch_size 10")),
                       {"No row has 10", "9 (25 rows), 15 (20 rows), 25 (4 rows)"}));
}

TEST(Detection, FindsTheCellsAndTheirVerticesWhenZerosWereDropped)
{
  for (const auto &[dim, cells, degree] : {std::array{2, 5, 2}, {2, 4, 4}, {3, 3, 2}}) {
    const auto problem = poisson({dim, cells, degree});
    Dense a(problem.matrix.get());
    for (PetscScalar &value : a.values) value = std::abs(value) < 1e-12 ? 0.0 : value;
    const Handle<Mat> matrix = sparse(a);
    const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo -pc_dbcoarse_last_resort false");
    EXPECT_EQ(setup_error(pc), "");
    EXPECT_LT(iterations(pc, problem.rhs), 25) << dim << degree;
    // On several ranks, a cell at the boundary may fall into parts, whose corners then pass for vertices.
    const double slack = size_of(PETSC_COMM_WORLD) > 1 ? 1 : 0, vertices = std::pow(cells - 1, dim);
    const std::string view = view_of(pc);
    const auto after = [&](const std::string &word) { return std::stoi(view.substr(view.find(word) + word.size())); };
    EXPECT_NEAR(after("cells: "), std::pow(cells, dim), 2 * slack) << view;
    EXPECT_NEAR(after("coarse space: "), vertices, slack * vertices / 3) << view;
  }
}

TEST(Detection, NamesTheRemedyWhenTooManyZerosWereDropped)
{
  const Box box({.cells = {10, 10}, .components = {{4, Family::legendre}}, .drop_zeros = true});
  EXPECT_TRUE(mentions(setup_error(make_pc(box.matrix, "-pc_type dbcombo -pc_dbcoarse_last_resort false")),
                       {"explicit zeros", "PCDBPatchSetPatches()"}));
}

} // namespace dbpatch::test
