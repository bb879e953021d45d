// Random sequences of operations on a dbcell and on an AIJ matrix, which must stay equal.
#include "matrix/block_sum.hpp"
#include "support/cell_grid.hpp"

#include <numeric>

using namespace dbpatch;
using namespace dbpatch::test;

namespace
{

class TwoMatrices
{
public:
  explicit TwoMatrices(unsigned seed)
      : random_(seed), block_(1 + seed % 2), height_(block_ * (30 + below(40))),
        width_(seed % 5 == 4 ? block_ * (20 + below(60)) : height_)
  {
    // The last rank may have no rows.
    const int ranks = size_of(PETSC_COMM_WORLD), rank = rank_of(PETSC_COMM_WORLD), used = std::max(ranks - below(2), 1);
    const auto start = [&](int r) { return block_ * (height_ / block_ * std::min(r, used) / used); };
    matrices = {empty_matrix(MATDBCELL, height_, width_, block_, start(rank + 1) - start(rank)),
                empty_matrix(MATAIJ, height_, width_, block_, start(rank + 1) - start(rank))};
    for (Mat matrix : matrices) check(MatSetLocalToGlobalMapping(matrix, reversal(height_), reversal(width_)));
    for (const bool symmetric : {false, true, true}) kinds_.push_back(random_block(block_ * (8 + below(4)), symmetric));
    if (width_ == height_) on_both([](Mat matrix) { return set_diagonal_pattern(matrix); });
    add_blocks();
  }

  /// Returns what it did.
  std::string change()
  {
    using Change = void (TwoMatrices::*)();
    const std::array<std::pair<const char *, Change>, 10> changes{{{"add", &TwoMatrices::add_blocks},
                                                                   {"insert", &TwoMatrices::insert},
                                                                   {"refill", &TwoMatrices::refill},
                                                                   {"zero rows", &TwoMatrices::zero_rows},
                                                                   {"scale", &TwoMatrices::scale},
                                                                   {"diagonal scale", &TwoMatrices::scale_by_vectors},
                                                                   {"diagonal", &TwoMatrices::change_diagonal},
                                                                   {"duplicate", &TwoMatrices::duplicate},
                                                                   {"axpy", &TwoMatrices::add_a_copy},
                                                                   {"convert", &TwoMatrices::convert}}};
    const auto &[name, function] = changes.at(below(changes.size()));
    (this->*function)();
    return name;
  }

  void expect_equal()
  {
    constexpr PetscReal accuracy = 1e-11;
    EXPECT_LT(product_difference(matrices[0], matrices[1]), accuracy);
    EXPECT_LT(difference(gather(converted(matrices[0], MATAIJ)), gather(matrices[1])), accuracy);
    const auto expect_same = [&](auto &&result) {
      EXPECT_LT(difference(result(matrices[0]), result(matrices[1])), accuracy);
    };
    for (const bool transpose : {false, true}) {
      expect_same([&](Mat matrix) {
        const Handle<Vec> x = vector(!transpose, 2), y = vector(transpose, 3), z = vector_like(y);
        check((transpose ? MatMultTransposeAdd : MatMultAdd)(matrix, x, y, z));
        check((transpose ? MatMultHermitianTransposeAdd : MatMultAdd)(matrix, x, z, z));
        return gather(z);
      });
      const Handle<Mat> columns = dense(transpose, 1 + below(11));
      expect_same([&](Mat matrix) {
        Handle<Mat> product;
        for (const MatReuse reuse : {MAT_INITIAL_MATRIX, MAT_REUSE_MATRIX})
          check(
              (transpose ? MatTransposeMatMult : MatMatMult)(matrix, columns, reuse, PETSC_DEFAULT, product.address()));
        return gather(product);
      });
    }
    if (width_ == height_) expect_same([](Mat matrix) { return gather(diagonal_of(matrix)); });
  }

  std::array<Handle<Mat>, 2> matrices; ///< The dbcell comes first.

private:
  int below(std::size_t count) { return static_cast<int>(random_() % count); }
  PetscScalar number()
  {
    std::uniform_real_distribution<double> uniform(0.5, 2);
    PetscScalar value = below(2) == 0 ? uniform(random_) : -uniform(random_);
#if defined(PETSC_USE_COMPLEX)
    value += PETSC_i * uniform(random_);
#endif
    return value;
  }
  Dense random_block(std::size_t n, bool symmetric)
  {
    Dense block(n);
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j < n; ++j) block(i, j) = symmetric && j < i ? block(j, i) : number();
    return block;
  }
  /// Some are negative, and some come twice.
  std::vector<PetscInt> indices(std::size_t count, PetscInt size)
  {
    std::vector<PetscInt> list(count);
    for (PetscInt &i : list) i = below(8) == 0 ? -1 - below(3) : below(size);
    return list;
  }
  bool is_my_turn() { return below(size_of(PETSC_COMM_WORLD)) == rank_of(PETSC_COMM_WORLD); }
  template <class Call>
  void on_both(Call &&call)
  {
    for (Mat matrix : matrices) check(call(matrix));
  }
  void finish_both(MatAssemblyType type = MAT_FINAL_ASSEMBLY)
  {
    for (Mat matrix : matrices) finish(matrix, type);
  }

  /// AIJ needs its diagonal for MatZeroRows().
  static PetscErrorCode set_diagonal_pattern(Mat matrix)
  {
    PetscInt first = 0, end = 0;
    check(MatGetOwnershipRange(matrix, &first, &end));
    for (PetscInt i = first; i < end; ++i) check(MatSetValue(matrix, i, i, 0, ADD_VALUES));
    return PETSC_SUCCESS;
  }
  Handle<ISLocalToGlobalMapping> reversal(PetscInt size) const
  {
    std::vector<PetscInt> names(size / block_);
    std::iota(names.rbegin(), names.rend(), 0);
    Handle<ISLocalToGlobalMapping> map;
    check(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, block_, size / block_, names.data(), PETSC_COPY_VALUES,
                                       map.out()));
    return map;
  }
  /// One that the matrix multiplies, or one that it gives.
  Handle<Vec> vector(bool is_right, unsigned seed)
  {
    Handle<Vec> right, left;
    check(MatCreateVecs(matrices[1], right.out(), left.out()));
    std::mt19937 own(seed + rank_of(PETSC_COMM_WORLD));
    std::swap(own, random_);
    for (PetscScalar &value : VecValues<PetscScalar>(is_right ? right : left)) value = number();
    random_ = own;
    return is_right ? right : left;
  }
  Handle<Mat> dense(bool transpose, PetscInt count)
  {
    PetscInt rows = 0, columns = 0;
    check(MatGetLocalSize(matrices[1], &rows, &columns));
    Handle<Mat> matrix;
    check(MatCreateDense(PETSC_COMM_WORLD, transpose ? rows : columns, PETSC_DECIDE, PETSC_DETERMINE, count, nullptr,
                         matrix.out()));
    check(MatSetRandom(matrix, nullptr));
    return matrix;
  }

  void add_one_block()
  {
    const Dense kind =
        below(6) == 0 ? random_block(block_ * (1 + below(16)), below(2) == 0) : kinds_[below(kinds_.size())];
    std::vector<PetscInt> order(kind.n);
    std::iota(order.begin(), order.end(), 0);
    if (below(3) == 0) std::ranges::shuffle(order, random_);
    Values values = kind.block(order).values;
    for (const PetscScalar factor = below(20) == 0 ? 0.0 : number(); PetscScalar & value : values) value *= factor;

    const int form = below(4);
    const PetscInt unit = form % 2 == 1 ? block_ : 1, n = static_cast<PetscInt>(kind.n) / unit;
    const PetscInt m = below(5) == 0 ? 1 + below(n) : n;
    const std::vector<PetscInt> rows = indices(n, height_ / unit),
                                columns = width_ == height_ && below(4) > 0 ? rows : indices(n, width_ / unit);
    const std::array set{MatSetValues, MatSetValuesBlocked, MatSetValuesLocal, MatSetValuesBlockedLocal};
    if (is_my_turn())
      on_both([&](Mat matrix) {
        return set.at(form)(matrix, m, rows.data(), n, columns.data(), values.data(), ADD_VALUES);
      });
  }
  void add_blocks()
  {
    const PetscBool by_rows = below(4) > 0 ? PETSC_TRUE : PETSC_FALSE;
    on_both([&](Mat matrix) { return MatSetOption(matrix, MAT_ROW_ORIENTED, by_rows); });
    for (int k = 5 + below(40); k > 0; --k) {
      add_one_block();
      if (below(20) == 0) finish_both(MAT_FLUSH_ASSEMBLY);
    }
    on_both([&](Mat matrix) { return MatSetOption(matrix, MAT_ROW_ORIENTED, PETSC_TRUE); });
    if (below(3) > 0) finish_both();
    else {
      finish_both(MAT_FLUSH_ASSEMBLY);
      insert();
    }
  }
  void insert()
  {
    // Each row is set by one rank, since PETSc does not say which of two would win.
    for (int k = 0; k < 8; ++k) {
      const PetscInt row = below(height_), column = below(2) == 0 ? row % width_ : below(width_);
      const PetscScalar value = std::array{0.0, 1e-9, 1.0, 50.0}.at(below(4)) * number();
      if (row % size_of(PETSC_COMM_WORLD) == rank_of(PETSC_COMM_WORLD))
        on_both([&](Mat matrix) { return MatSetValue(matrix, row, column, value, INSERT_VALUES); });
    }
    finish_both();
  }
  void refill()
  {
    on_both(MatZeroEntries);
    add_blocks();
  }
  void zero_rows()
  {
    std::vector<PetscInt> rows(below(9));
    std::ranges::generate(rows, [&] { return below(height_); });
    std::ranges::sort(rows);
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    if (!is_my_turn()) rows.clear();
    const bool is_square = width_ == height_, with_columns = is_square && below(2) == 0;
    const PetscScalar diagonal = is_square && below(4) > 0 ? number() : 0.0;
    std::vector<Values> sides;
    for (Mat matrix : matrices) {
      const Handle<Vec> x = vector(true, 4), b = vector(false, 5);
      check((with_columns ? MatZeroRowsColumns : MatZeroRows)(matrix, static_cast<PetscInt>(rows.size()), rows.data(),
                                                              diagonal, is_square ? x.get() : nullptr,
                                                              is_square ? b.get() : nullptr));
      sides.push_back(gather(b));
    }
    EXPECT_LT(difference(sides[0], sides[1]), 1e-11);
  }
  void scale()
  {
    on_both([factor = number()](Mat matrix) { return MatScale(matrix, factor); });
  }
  void scale_by_vectors()
  {
    const int sides = 1 + below(3);
    const Handle<Vec> left = vector(false, random_()), right = vector(true, random_());
    on_both([&](Mat matrix) {
      return MatDiagonalScale(matrix, sides != 1 ? left.get() : nullptr, sides != 2 ? right.get() : nullptr);
    });
  }
  void change_diagonal()
  {
    if (width_ != height_) return;
    const Handle<Vec> values = vector(false, random_());
    if (const int form = below(3); form == 0)
      on_both([value = number()](Mat matrix) { return MatShift(matrix, value); });
    else on_both([&](Mat matrix) { return MatDiagonalSet(matrix, values, form == 1 ? ADD_VALUES : INSERT_VALUES); });
  }
  void duplicate()
  {
    const Handle<Mat> original = matrices[0];
    const bool copies_later = below(2) == 0;
    check(MatDuplicate(original, copies_later ? MAT_DO_NOT_COPY_VALUES : MAT_COPY_VALUES, matrices[0].out()));
    if (copies_later) check(MatCopy(original, matrices[0], SAME_NONZERO_PATTERN));
    check(MatZeroEntries(original));
  }
  void add_a_copy()
  {
    const PetscScalar factor = 0.25 * number();
    check(MatAXPY(matrices[0], factor, below(2) == 0 ? copy_of(matrices[0]) : matrices[1], DIFFERENT_NONZERO_PATTERN));
    check(MatScale(matrices[1], 1.0 + factor));
  }
  void convert()
  {
    if (const int form = below(3); form == 0) matrices[0] = converted(matrices[1], MATDBCELL);
    else if (form == 1) check(MatConvert(matrices[1], MATDBCELL, MAT_REUSE_MATRIX, matrices[0].address()));
    else
      for (MatType type : {MATAIJ, MATDBCELL})
        check(MatConvert(matrices[0], type, MAT_INPLACE_MATRIX, matrices[0].address()));
  }

  std::mt19937 random_;
  PetscInt block_, height_, width_;
  std::vector<Dense> kinds_;
};

TEST(DBCellProperty, AnySequenceOfOperationsLeavesItEqualToAIJ)
{
  std::size_t states = 0, with_shared_blocks = 0;
  for (unsigned seed = 0; seed < 30; ++seed) {
    TwoMatrices pair(seed);
    std::string history = concat("seed ", seed, ": add");
    for (int step = 0; step < 8; ++step, ++states, history += ", " + pair.change()) {
      SCOPED_TRACE(history);
      pair.expect_equal();
      const BlockList &blocks = block_sum_of(pair.matrices[0])->blocks;
      with_shared_blocks += on_any_rank(PETSC_COMM_WORLD, blocks.size() > blocks.elements.size()) ? 1 : 0;
    }
  }
  EXPECT_GT(2 * with_shared_blocks, states); // Otherwise this would only test the remainder.
}

} // namespace
