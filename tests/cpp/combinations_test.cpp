// A dbcell whose blocks are combinations of a basis, against AIJ after the same calls.
#include "operator/dbcell.hpp"
#include "operator/summary.hpp"
#include "support/cell_grid.hpp"
#include "support/simplices.hpp"

using namespace dbpatch;
using namespace dbpatch::test;

namespace
{

/// Cells of 18 unknowns in a row, of which neighbours share 3. Each rank adds a stretch of them.
class Chain
{
public:
  static constexpr std::size_t n = 18, step = 15, cells_of_a_rank = 160;
  using Block = std::function<Values(std::size_t cell)>;

  /// Between -1 and 1, as if at random.
  static PetscScalar number(std::size_t a, std::size_t b, std::size_t c = 0)
  {
    return rough((a * 1009 + b) * 1013 + c) - 2.0;
  }
  /// A combination of that many matrices, from the given one on.
  static Values combination(std::size_t cell, std::size_t rank, std::size_t first = 0)
  {
    Values values(n * n);
    for (std::size_t r = first; r < first + rank; ++r)
      for (std::size_t at = 0; at < n * n; ++at) values[at] += number(cell, r, 1) * number(r, at, 2);
    return values;
  }
  static Block of_rank(std::size_t rank, std::size_t first = 0)
  {
    return [=](std::size_t cell) { return combination(cell, rank, first); };
  }

  static std::size_t count() { return cells_of_a_rank * size_of(world); }
  static std::vector<PetscInt> unknowns(std::size_t cell)
  {
    std::vector<PetscInt> list(n);
    std::iota(list.begin(), list.end(), cell * step);
    return list;
  }
  static void fill(Mat matrix, const Block &block)
  {
    for (std::size_t k = 0, cell = rank_of(world) * cells_of_a_rank; k < cells_of_a_rank; ++k, ++cell)
      check(MatSetValues(matrix, n, unknowns(cell).data(), n, unknowns(cell).data(), block(cell).data(), ADD_VALUES));
    finish(matrix);
  }
  static Handle<Mat> empty(MatType type, const std::string &options = "")
  {
    const auto size = static_cast<PetscInt>(count() * step + n - step);
    Handle<Mat> matrix = empty_matrix(type, size, size);
    const ScopedOptions scoped(options);
    check(MatSetFromOptions(matrix));
    return matrix;
  }

  explicit Chain(const Block &block, const std::string &options = "")
      : ours(empty(MATDBCELL, options)), aij(empty(MATAIJ))
  {
    for (Mat matrix : {ours.get(), aij.get()}) fill(matrix, block);
  }

  DBCellTotals totals() const { return DBCellTotals(ours); }
  PetscReal error() const { return product_difference(ours, aij); }

  Handle<Mat> ours, aij;
};

TEST(Combinations, APartIsThatOfTheWeightedSum)
{
  // Two components take turns. The first has that many matrices, their coupling has two, and the second has one.
  constexpr std::size_t n = 7;
  const std::vector<Place> components{0, 1, 0, 1, 0, 1, 0}, rows{5, 0, 2}, others{6, 1, 2, 3};
  for (std::size_t widest = 1; widest <= 11; ++widest)
    for (const bool is_symmetric : {false, true}) {
      std::vector<Square> matrices(widest + 3, Square(n));
      Values weights;
      Square sum(n);
      for (std::size_t r = 0; r < matrices.size(); ++r) {
        weights.push_back(Chain::number(r, 0));
        for (std::size_t at = 0, i = 0, j = 0; at < n * n; ++at, i = at / n, j = at % n) {
          const int pair = r < widest ? 0 : r < widest + 2 ? 1 : 2;
          const PetscScalar value = is_symmetric ? Chain::number(r, i + j, i * j) : Chain::number(r, i, j);
          matrices[r](i, j) = components[i] + components[j] == pair ? value : 0.0;
          sum(i, j) += weights[r] * matrices[r](i, j);
        }
      }
      const ElementBasis basis(matrices, components, {});
      for (const std::vector<Place> *columns : {&rows, &others}) {
        Values wanted, part(rows.size() * columns->size());
        for (const Place i : rows)
          for (const Place j : *columns) wanted.push_back(sum(i, j));
        basis.read(weights.data(), rows, *columns, part.data());
        EXPECT_LT(difference(part, wanted), 1e-14) << widest;
      }
    }
}

TEST(Combinations, SimplicesHaveTheRankOfTheirEquation)
{
  const Simplices triangles(2, 12, 4, 1), tetrahedra(3, 4, 3);
  const auto jump = [](const Point &x) { return x[1] < 0.5 ? 1 : 1e6; };
  for (const auto &[mesh, terms, rank] : {std::tuple(&triangles, Terms{.rho = jump, .fixed = on_boundary}, 3U),
                                          {&triangles, {.convection = 5, .mass = 1}, 6},
                                          {&tetrahedra, {}, 6},
                                          {&tetrahedra, {.convection = 5, .mass = 50}, 10}}) {
    const Handle<Mat> ours = mesh->assemble(terms, MATDBCELL);
    const DBCellTotals totals(ours);
    EXPECT_EQ(totals.rank, rank);
    EXPECT_GT(totals.combined, 0.8 * totals.blocks); // The others are copies, in the corners.
    EXPECT_LE(totals.lone, 3U) << "Cells with Dirichlet rows must fit too";
    EXPECT_LT(product_difference(ours, mesh->assemble(terms)), 1e-12);
    for (const auto &basis : block_sum_of(ours)->blocks.bases())
      EXPECT_EQ(basis->mirrors.size(), mesh == &triangles ? 1U : 2U);
  }
}

TEST(Combinations, TheRankIsBoundedByTheOption)
{
  for (const int most : {0, 4, 5}) {
    const Chain chain(Chain::of_rank(5), concat("-mat_dbcell_max_rank ", most));
    PetscInt read = -1;
    check(MatDBCellGetMaxRank(chain.ours, &read));
    EXPECT_EQ(read, most);
    EXPECT_EQ(chain.totals().combined, most == 5 ? chain.totals().blocks : 0);
    EXPECT_LT(chain.error(), 1e-13);
  }
  const Handle<Mat> matrix = Chain::empty(MATDBCELL);
  EXPECT_TRUE(
      mentions(error_of([&] { return MatDBCellSetMaxRank(matrix, -1); }), {"-mat_dbcell_max_rank", "from 0 to"}));
}

TEST(Combinations, ABlockThatDiffersInOneValueKeepsItsOwn)
{
  // The first blocks differ too, and so are in the sample.
  const auto block = [](std::size_t cell) {
    Values values = Chain::combination(cell, 4);
    values[cell % values.size()] += cell % 8 == 2 ? 2e-12 : cell % 8 == 5 ? 1 : 0;
    return values;
  };
  const Chain strict(block, "-mat_dbcell_tol 1e-13"), loose(block, "-mat_dbcell_tol 1e-9");
  EXPECT_GE(strict.totals().lone, Chain::count() / 4);
  EXPECT_GT(strict.totals().combined, Chain::count() / 2);
  EXPECT_LT(strict.error(), 1e-13);
  EXPECT_NEAR(8 * loose.totals().lone, Chain::count(), 16);
  EXPECT_EQ(loose.totals().rank, 4U);
}

TEST(Combinations, TheDefaultToleranceGrowsOnlyWithTheRoundingOfTheBlocks)
{
  const auto noisy = [](PetscReal noise) {
    return [=](std::size_t cell) {
      Values values = Chain::combination(cell, 3);
      for (std::size_t at = 0; at < values.size(); ++at) values[at] *= 1.0 + noise * Chain::number(cell, at, 3);
      return values;
    };
  };
  EXPECT_EQ(Chain(noisy(0)).totals().tolerance, 1e-13);
  const Chain rounded(noisy(1e-12));
  EXPECT_EQ(rounded.totals().lone, 0U);
  EXPECT_TRUE(mentions(summary_of(rounded.ours), {"of at most 3 matrices at tolerance 1e-11"}));
  EXPECT_EQ(Chain(noisy(1e-12), "-mat_dbcell_tol 1e-13").totals().combined, 0U);
  EXPECT_EQ(Chain(noisy(1e-9)).totals().combined, 0U);
}

TEST(Combinations, EachPairOfComponentsHasItsOwnMatrices)
{
  for (const bool in_stretches : {false, true}) {
    const auto block = [=](std::size_t cell) {
      const auto component = [=](std::size_t i) { return in_stretches ? i / 6 : i % 3; };
      Values values(Chain::n * Chain::n);
      for (std::size_t at = 0; at < values.size(); ++at)
        for (std::size_t r = 0, pair = 3 * component(at / Chain::n) + component(at % Chain::n); r < 4; ++r)
          values[at] += Chain::number(cell, 4 * pair + r, 1) * Chain::number(r, at, 2);
      return values;
    };
    const Chain chain(block, "-mat_dbcell_max_rank 4");
    EXPECT_EQ(chain.totals().rank, 36U);
    EXPECT_GT(chain.totals().combined, 0.95 * chain.totals().blocks);
    EXPECT_LT(chain.error(), 1e-12);
  }
}

TEST(Combinations, TheBlocksAreNeverAllHeld)
{
  // The second half has another basis.
  constexpr std::size_t count = 3000;
  Compressor compressor;
  std::ptrdiff_t most_held = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const Values values = Chain::combination(k, 2, 2 * k < count ? 0 : 2);
    compressor.add(Chain::unknowns(k), Chain::unknowns(k), {Chain::n, values.data()}, {});
    most_held =
        std::max(most_held, std::ranges::count_if(compressor.dictionary.elements, [](const auto &e) { return !!e; }));
  }
  EXPECT_LT(most_held, 300);
  EXPECT_EQ(compressor.take().elements.size(), 2U);
}

TEST(Combinations, FewBlocksWithoutDirichletRowsAreEnough)
{
  constexpr std::size_t count = 1000, n = Chain::n;
  Compressor compressor;
  for (std::size_t k = 0; k < count; ++k) {
    Values values = Chain::combination(k, 2);
    for (std::size_t j = 0, i = k % 3; j < n && k % 40 > 0; ++j) values[i * n + j] = values[j * n + i] = 0;
    compressor.add(Chain::unknowns(k), Chain::unknowns(k), {n, values.data()}, {});
  }
  const BlockList blocks = compressor.take();
  EXPECT_EQ(blocks.bases().size(), 1U);
  EXPECT_EQ(blocks.elements.size(), 4U);
}

TEST(Combinations, ANewAssemblyStartsFromTheLastBasis)
{
  const Chain chain(Chain::of_rank(3));
  const auto first = block_sum_of(chain.ours)->blocks.bases().front();
  const auto refill = [&](const Chain::Block &block) {
    for (Mat matrix : {chain.ours.get(), chain.aij.get()}) {
      check(MatZeroEntries(matrix));
      Chain::fill(matrix, block);
    }
    EXPECT_EQ(chain.totals().lone, 0U);
    EXPECT_LT(chain.error(), 1e-13);
    return block_sum_of(chain.ours)->blocks.bases().front();
  };
  EXPECT_EQ(refill([](std::size_t cell) { return Chain::combination(cell + 1000, 3); }), first);
  EXPECT_EQ(refill(Chain::of_rank(5))->rank, 5U);
}

TEST(Combinations, ASumJoinsTheBases)
{
  const Chain sum(Chain::of_rank(3)), other(Chain::of_rank(2, 3)), multiples(Chain::of_rank(1, 5));
  const std::size_t blocks = sum.totals().blocks;
  for (const auto &[term, rank] : {std::pair(&other, 5U), {&multiples, 6}, {&other, 6}, {&sum, 6}}) {
    check(MatAXPY(sum.ours, 0.7, term->ours, SAME_NONZERO_PATTERN));
    check(MatAXPY(sum.aij, 0.7, term->aij, SAME_NONZERO_PATTERN));
    EXPECT_EQ(sum.totals().blocks, blocks);
    EXPECT_GT(sum.totals().combined, 0.95 * blocks);
    EXPECT_EQ(sum.totals().rank, rank);
    EXPECT_LT(sum.error(), 1e-12);
  }
}

TEST(Combinations, TripletsShowTheirBlocks)
{
  for (const bool by_rows : {true, false}) {
    std::vector<PetscInt> rows, columns;
    Values values;
    const auto add = [&](PetscInt i, PetscInt j, PetscScalar value) {
      // Some codes leave a value out by one negative index, and others by both.
      rows.push_back(j < 0 && by_rows ? -1 : i);
      columns.push_back(i < 0 && by_rows ? -1 : j);
      values.push_back(value);
    };
    for (std::size_t k = 0, cell = rank_of(world) * Chain::cells_of_a_rank; k < Chain::cells_of_a_rank; ++k, ++cell) {
      std::vector<PetscInt> own = Chain::unknowns(cell);
      if (k % 4 == 0) own[0] = own[1] = own[k % Chain::n] = -1;
      const Values block = Chain::combination(cell, 3);
      for (std::size_t a = 0; a < Chain::n; ++a)
        for (std::size_t b = 0; b < Chain::n; ++b)
          add(own[by_rows ? a : b], own[by_rows ? b : a], block[by_rows ? a * Chain::n + b : b * Chain::n + a]);
    }
    for (PetscInt i = 0; i < 5; ++i) add(i, 40 * i, 1);
    const std::array matrices{Chain::empty(MATDBCELL), Chain::empty(MATAIJ)};
    for (Mat matrix : matrices) {
      std::vector<PetscInt> i = rows, j = columns; // PETSc may change them.
      check(MatSetPreallocationCOO(matrix, std::ssize(i), i.data(), j.data()));
      for (const InsertMode mode : {INSERT_VALUES, ADD_VALUES}) check(MatSetValuesCOO(matrix, values.data(), mode));
    }
    const DBCellTotals totals(matrices[0]);
    EXPECT_EQ(totals.combined, totals.blocks);
    EXPECT_NEAR(totals.blocks, Chain::count(), size_of(world));
    EXPECT_EQ(totals.singles, 5U);
    EXPECT_LT(product_difference(matrices[0], matrices[1]), 1e-13);
  }
}

TEST(Combinations, TheRowsOfAnAssembledMatrixAreNoBlocks)
{
  // Those of one node have the same columns.
  std::vector<PetscInt> rows(300), columns(rows.size());
  for (PetscInt t = 0; t < std::ssize(rows); ++t) std::tie(rows[t], columns[t]) = std::pair(t / 20, t / 60 + t % 20);
  std::size_t count = 0;
  TripletBlocks(rows, columns).for_blocks([&](auto, auto, std::size_t, bool) { ++count; });
  EXPECT_EQ(count, rows.size());
}

TEST(Combinations, NoTripletIsLostOrMoved)
{
  // With so few indices, chance makes many small blocks and near misses.
  std::mt19937 random;
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<PetscInt> rows(40), columns(rows.size());
    for (std::size_t t = 0; t < rows.size(); ++t) {
      const auto index = [&](std::size_t usual) {
        return static_cast<PetscInt>(random() % 5 == 0 ? random() % 4 : usual) - 1;
      };
      rows[t] = index(t / 3 % 3 + trial % 2);
      columns[t] = index(t % 3 + trial % 2);
    }
    if (trial % 3 == 0) std::swap(rows, columns);
    std::size_t next = 0;
    TripletBlocks(rows, columns).for_blocks([&](auto own_rows, auto own_columns, std::size_t first, bool by_rows) {
      EXPECT_EQ(first, next);
      for (std::size_t t = 0; t < own_rows.size() * own_columns.size(); ++t, ++next) {
        const auto place = [](PetscInt i, PetscInt j) {
          return i < 0 || j < 0 ? std::pair<PetscInt, PetscInt>(-1, -1) : std::pair(i, j);
        };
        EXPECT_EQ(place(own_rows[by_rows ? t / own_columns.size() : t % own_rows.size()],
                        own_columns[by_rows ? t % own_columns.size() : t / own_rows.size()]),
                  place(rows.at(next), columns.at(next)));
      }
    });
    EXPECT_EQ(next, rows.size());
  }
}

} // namespace
