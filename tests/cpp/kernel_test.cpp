#include "apply/kernel.hpp"
#include "dense/fold.hpp"
#include "operator/block_kernel.hpp"
#include "support/cell_grid.hpp"
#include "support/simplices.hpp"

#if defined(PCDBPATCH_HAVE_HIGHWAY)
  #include <hwy/targets.h>
#endif

namespace dbpatch::test
{

namespace
{

/// BLAS, and each SIMD target that this processor has.
std::vector<Kernel> all_kernels()
{
  std::vector<Kernel> kernels{blas_kernel()};
#if defined(PCDBPATCH_HAVE_HIGHWAY)
  for (std::int64_t targets = hwy::SupportedTargets(); targets != 0; targets &= targets - 1) {
    hwy::SetSupportedTargetsForTest(targets & -targets);
    if (const Kernel kernel = simd_kernel(); kernel.run != kernels.back().run) kernels.push_back(kernel);
  }
  hwy::SetSupportedTargetsForTest(0);
#endif
  return kernels;
}

void expect_plain_result(const Kernel &kernel, std::size_t n, std::size_t width, Storage storage, bool transpose)
{
  std::mt19937 random(n * width);
  const auto draw = [&] { return static_cast<double>(random() % 2001) / 1024 - 1; }; // Exact in half precision.
  Values doubles(n * n);
  std::ranges::generate(doubles, draw);
  doubles.front() = 0.75;
  for (std::size_t i = 0; i < n * n && storage.triangle; ++i) doubles[i] = doubles[std::min(i, i % n * n + i / n)];
  // What follows an inverse may be read but must not count. All these bits make a NaN in every precision.
  std::vector<std::uint64_t> stored(storage.bytes(n) / 8 + 9, UINT64_MAX);
  store_values({n, doubles.data()}, storage, stored.data());
  Values x(2 * n), y(x.size());
  std::ranges::generate(x, draw);
  std::ranges::generate(y, draw);
  std::vector<Index> indices(2 * n * width);
  std::ranges::generate(indices, [&] { return random() % x.size(); });

  Values expected = y;
  for (std::size_t start = 0; start < indices.size(); start += n * width)
    for (std::size_t p = start; p < start + width; ++p)
      for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j)
          expected[indices[p + i * width]] += doubles[transpose ? j * n + i : i * n + j] * x[indices[p + j * width]];

  const Batch batch{stored.data(), static_cast<Place>(n), static_cast<std::uint8_t>(width), storage};
  Scratch scratch(n * width, n);
  kernel.run(std::array{batch, batch}, indices.data(), x.data(), y.data(), transpose, scratch);
  EXPECT_LT(difference(y, expected), 1e-14)
      << kernel.name << ", size " << n << ", width " << width << ", precision " << static_cast<int>(storage.precision)
      << ", triangle " << storage.triangle << ", transpose " << transpose;
}

} // namespace

TEST(Kernels, EveryTargetAgreesWithPlainLoopsForAllSizesAndWidths)
{

  for (const Kernel &kernel : all_kernels())
    for (std::size_t n = 1; n < 140; n += n < 50 ? 1 : 43)
      for (const std::size_t width : {std::size_t{1}, kernel.lanes, 2 * kernel.lanes, 3 * kernel.lanes})
        for (const Precision precision : {Precision::full, Precision::single, Precision::half})
          for (const auto &[triangle, transpose] : {std::pair(false, false), {false, true}, {true, n % 2 == 0}})
            expect_plain_result(kernel, n, width, {precision, triangle}, transpose);
}

namespace
{

/// A nonsymmetric matrix that stays the same if some of the bits of its first paired indices are flipped.
Square with_mirrors(std::size_t n, std::size_t paired, std::size_t bits)
{
  const auto value = [](std::size_t i, std::size_t j) {
    return i == j ? 9.0 + static_cast<double>(i) : std::sin(static_cast<double>(i * i + 3 * j * j * j));
  };
  Square b(n);
  for (std::size_t flip = 0; flip <= bits; ++flip)
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j < n; ++j) b(i, j) += value(i < paired ? i ^ flip : i, j < paired ? j ^ flip : j);
  return b;
}

void expect_folded_result(const Kernel &kernel, const Square &b, Fold fold, std::size_t width, bool transpose)
{
  Values x(b.n * width), y(x.size()), expected(x.size());
  std::vector<Index> indices;
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] = std::cos(static_cast<double>(i));
    indices.push_back(static_cast<Index>(fold.order[i / width] * width + i % width));
  }
  for (std::size_t i = 0; i < x.size(); ++i)
    for (std::size_t j = 0; j < b.n; ++j)
      expected[i] += (transpose ? b(j, i / width) : b(i / width, j)) * x[j * width + i % width];
  Scratch scratch(x.size(), 0);
  const Batch batch{fold.values.data(), static_cast<Place>(b.n),       static_cast<std::uint8_t>(width), {},
                    fold.twice,         static_cast<Place>(fold.pairs)};
  kernel.run({&batch, 1}, indices.data(), x.data(), y.data(), transpose, scratch);
  EXPECT_LT(difference(y, expected), 1e-14) << kernel.name << ", size " << b.n << ", width " << width;
}

} // namespace

TEST(Kernels, EveryTargetTakesTheFoldsOfHiddenSymmetries)
{
  for (Square b : {with_mirrors(22, 18, 1), with_mirrors(28, 28, 3)}) {
    const std::optional<Fold> fold = find_fold(b, 1e-11);
    ASSERT_TRUE(fold);
    EXPECT_EQ(fold->pairs, b.n == 22 ? 9U : 14U);
    EXPECT_EQ(fold->twice, b.n == 28);
    for (const Kernel &kernel : all_kernels())
      for (std::size_t width = std::max<std::size_t>(kernel.lanes, 2); kernel.tuned && width <= kernel.widest;
           width += kernel.lanes)
        for (const bool transpose : {false, true}) expect_folded_result(kernel, b, *fold, width, transpose);
    b(0, 5) += 1e-6;
    EXPECT_FALSE(find_fold(b, 1e-11));
  }
}

TEST(Kernels, EveryNumberOfPatchesOfAnEntryIsBatchedRight)
{
  for (PetscInt count = 1; count <= 50; ++count) {
    Ragged<PetscInt> cells;
    for (PetscInt k = 0; k < count; ++k) cells.push_back(std::array{3 * k, 3 * k + 1, 3 * k + 2});
    const Handle<Mat> matrix = assemble_cells(cells);
    const Handle<PC> pc = make_pc(matrix);
    const Handle<Vec> x = random_vector(matrix);
    EXPECT_LT(difference(Dense(matrix.get()) * applied(pc, x), gather(x.get())), 1e-13) << count;
    EXPECT_EQ(entry_count(pc), 1);
  }
}

TEST(Kernel, EachMultipliesTheBlocksOfADBCellAsTheirValuesDo)
{
  // Combinations with one mirror and with two, multiples that are folded, and a few blocks by themselves.
  for (const Handle<Mat> &matrix :
       {Simplices(2, 9, 5).assemble({.convection = 3}, MATDBCELL), Simplices(3, 4, 3).assemble({}, MATDBCELL),
        CellGrid(2, 15, 4).poisson(MATDBCELL, rough), Simplices(2, 2, 5).assemble({}, MATDBCELL)}) {
    const BlockSum &sum = *block_sum_of(matrix);
    const PetscInt size = sum.halo.size();
    const Scaling none;
    Values x(size);
    for (PetscInt i = 0; i < size; ++i) x[i] = rough(i);
    for (const Kernel &kernel : all_kernels())
      for (const bool transpose : {false, true}) {
        BlockKernel blocks(sum.blocks, kernel);
        blocks.add_transposes();
        Values y(size), wanted(size);
        // Each tile is cut short in turn, to have every width.
        for (std::size_t first = 0, turn = 0; first < sum.blocks.size(); ++turn) {
          Members members{first, 1 + turn * 5 % blocks.tile_size(first), {}, turn % 2 == 0};
          std::vector<Exception> blanks;
          for (std::uint8_t lane = 0; lane < members.count; ++lane, ++first) {
            const Square values = sum.blocks.values(first).whole();
            const auto unknowns = sum.blocks.columns[first];
            for (Place slot = 0; const Place i : blocks.places(members)) {
              if (sum.blocks.element(first).has_blank_row(i)) blanks.push_back({slot, lane, true, true});
              ++slot;
              for (std::size_t j = 0; j < values.n; ++j)
                wanted[unknowns[i]] += (transpose ? values(j, i) : values(i, j)) * x[unknowns[j]];
            }
          }
          members.exceptions = blanks;
          blocks.run(members, {x.data(), nullptr, size, size, none}, {y.data(), nullptr, size, size, none}, transpose);
        }
        EXPECT_LT(difference(y, wanted), 1e-12) << kernel.name;
      }
  }
}

} // namespace dbpatch::test
