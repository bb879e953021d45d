// Random sequences of operations on a dbcell and on an AIJ matrix, which must stay equal unless the dbcell
// refuses one clearly.
#include "matrix/block_sum.hpp"
#include "matrix/matrix_rows.hpp"
#include "support/cell_grid.hpp"

#include <numeric>

using namespace dbpatch;
using namespace dbpatch::test;

namespace
{

class TwoMatrices
{
public:
  /// With combines, most blocks are combinations of two matrices.
  TwoMatrices(unsigned seed, bool combines)
      : combines_(combines), random_(seed), block_(1 + seed % 2), height_(block_ * (30 + below(40))),
        width_(seed % 5 == 4 ? block_ * (20 + below(60)) : height_)
  {
    // The last rank may have no rows.
    const int ranks = size_of(world), rank = rank_of(world), used = std::max(ranks - below(2), 1);
    const auto start = [&](int r) { return block_ * (height_ / block_ * std::min(r, used) / used); };
    matrices = {empty_matrix(MATDBCELL, height_, width_, block_, start(rank + 1) - start(rank)),
                empty_matrix(MATAIJ, height_, width_, block_, start(rank + 1) - start(rank))};
    set_mappings();
    for (const bool symmetric : {false, true, true}) kinds_.push_back(random_block(block_ * (8 + below(4)), symmetric));
    if (combines) other_ = random_block(kinds_[1].n, seed % 3 > 0);
    start_afresh();
  }

  using Change = void (TwoMatrices::*)();

  std::pair<const char *, Change> next_change()
  {
    static const std::vector<std::pair<const char *, Change>> changes{
        {"add", &TwoMatrices::add_blocks},
        {"add the same", &TwoMatrices::add_same_places},
        {"insert", &TwoMatrices::insert},
        {"refill", &TwoMatrices::refill},
        {"zero rows", &TwoMatrices::zero_rows},
        {"scale", &TwoMatrices::scale},
        {"diagonal scale", &TwoMatrices::scale_by_vectors},
        {"diagonal", &TwoMatrices::change_diagonal},
        {"duplicate", &TwoMatrices::duplicate},
        {"axpy", &TwoMatrices::add_a_copy},
        {"convert", &TwoMatrices::convert},
        {"preallocate", &TwoMatrices::preallocate},
        {"fixed pattern", &TwoMatrices::work_in_a_fixed_pattern},
        {"fixed pattern", &TwoMatrices::work_in_a_fixed_pattern},
        {"store", &TwoMatrices::store_and_retrieve},
        {"triplets", &TwoMatrices::fill_from_triplets}};
    return changes.at(below(changes.size()));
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
    for (const NormType type : {NORM_1, NORM_FROBENIUS, NORM_INFINITY})
      expect_same([&](Mat matrix) {
        PetscReal norm = 0;
        check(MatNorm(matrix, type, &norm));
        return Values{norm};
      });
    if (width_ == height_) expect_same([](Mat matrix) { return gather(diagonal_of(matrix)); });
  }

  std::array<Handle<Mat>, 2> matrices; ///< The dbcell comes first.
  bool has_refused = false;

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
  bool is_my_turn() { return below(size_of(world)) == rank_of(world); }
  template <class Call>
  void on_both(Call &&call)
  {
    for (Mat matrix : matrices) check(call(matrix));
  }
  void finish_both(MatAssemblyType type = MAT_FINAL_ASSEMBLY)
  {
    finish(matrices[1], type);
    const std::string error = error_of([&] { return guarded([&] { finish(matrices[0], type); }); });
    if (error.empty()) return;
    EXPECT_TRUE(mentions(error, {"MAT_NEW_NONZERO_LOCATIONS", "cannot tell", "-mat_type aij"}));
    has_refused = true;
    finish(matrices[0]);
  }
  void set_option(MatOption option, bool value)
  {
    on_both([&](Mat matrix) { return MatSetOption(matrix, option, value ? PETSC_TRUE : PETSC_FALSE); });
  }
  PetscErrorCode make_room(Mat matrix) const
  {
    check(MatSeqAIJSetPreallocation(matrix, width_, nullptr));
    return MatMPIAIJSetPreallocation(matrix, width_, nullptr, width_, nullptr);
  }
  void start_afresh()
  {
    set_option(MAT_NEW_NONZERO_ALLOCATION_ERR, false);
    if (width_ == height_) on_both(set_diagonal_pattern);
    add_blocks();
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
    check(ISLocalToGlobalMappingCreate(world, block_, size / block_, names.data(), PETSC_COPY_VALUES, map.out()));
    return map;
  }
  void set_mappings()
  {
    on_both([&](Mat matrix) { return MatSetLocalToGlobalMapping(matrix, reversal(height_), reversal(width_)); });
  }
  /// One that the matrix multiplies, or one that it gives.
  Handle<Vec> vector(bool is_right, unsigned seed)
  {
    Handle<Vec> right, left;
    check(MatCreateVecs(matrices[1], right.out(), left.out()));
    std::mt19937 own(seed + rank_of(world));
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
    check(
        MatCreateDense(world, transpose ? rows : columns, PETSC_DECIDE, PETSC_DETERMINE, count, nullptr, matrix.out()));
    check(MatSetRandom(matrix, nullptr));
    return matrix;
  }

  /// Some have a blank row or column.
  Dense combination()
  {
    Dense sum = kinds_[1];
    const PetscScalar weight = number();
    const std::size_t row = below(8 * sum.n), column = below(2) == 0 ? row : below(8 * sum.n);
    for (std::size_t i = 0; i < sum.n; ++i)
      for (std::size_t j = 0; j < sum.n; ++j)
        sum(i, j) = i == row || j == column ? 0.0 : sum(i, j) + weight * other_(i, j);
    return sum;
  }
  void add_one_block()
  {
    const bool is_combined = combines_ && below(8) > 0;
    const Dense kind = is_combined     ? combination()
                       : below(6) == 0 ? random_block(block_ * (1 + below(16)), below(2) == 0)
                                       : kinds_[below(kinds_.size())];
    std::vector<PetscInt> order(kind.n);
    std::iota(order.begin(), order.end(), 0);
    if (!is_combined && below(3) == 0) std::ranges::shuffle(order, random_);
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
    for (int k = 5 + below(40) + (combines_ ? 35 * size_of(world) : 0); k > 0; --k) {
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
  /// Repeats the places of some earlier blocks, with the same element matrices or with others.
  void add_same_places()
  {
    const unsigned seed = places_seed_;
    const std::mt19937 later(random_());
    if (below(2) == 0) kinds_[0] = random_block(kinds_[0].n, false);
    random_.seed(seed);
    for (int k = 0; k < 20; ++k) add_one_block();
    random_ = later;
    finish_both();
  }
  void insert()
  {
    // Each row is set once, since PETSc does not say which of two values would win.
    for (PetscInt row = below(8); row < height_; row += 1 + below(12)) {
      const PetscInt column = below(2) == 0 ? row % width_ : below(width_);
      const PetscScalar value = std::array{0.0, 1e-9, 1.0, 50.0}.at(below(4)) * number();
      if (row % size_of(world) == rank_of(world))
        on_both([&](Mat matrix) { return MatSetValue(matrix, row, column, value, INSERT_VALUES); });
    }
    finish_both();
  }
  void refill()
  {
    on_both(MatZeroEntries);
    if (below(2) == 0) add_blocks();
    else add_same_places();
  }
  void preallocate()
  {
    // AIJ overruns its arrays if it is reset after it has grown.
    check(below(2) == 0 ? MatResetPreallocation(matrices[0]) : make_room(matrices[0]));
    check(make_room(matrices[1]));
    start_afresh();
  }
  void work_in_a_fixed_pattern()
  {
    const bool zeroes_first = below(3) == 0;
    if (zeroes_first) on_both(MatZeroEntries);
    set_option(MAT_NEW_NONZERO_LOCATIONS, false);
    for (int k = 1 + below(4); k > 0 && !has_refused; --k) {
      const std::array steps{&TwoMatrices::add_blocks, &TwoMatrices::add_same_places, &TwoMatrices::refill,
                             &TwoMatrices::insert,     &TwoMatrices::zero_rows,       &TwoMatrices::duplicate};
      (this->*steps.at(below(steps.size())))();
    }
    set_option(MAT_NEW_NONZERO_LOCATIONS, true);
  }
  void store_and_retrieve()
  {
    // The store of AIJ overflows once its pattern has grown, so that one takes a copy.
    const Handle<Mat> stored = copy_of(matrices[1]);
    check(MatStoreValues(matrices[0]));
    for (int k = 0; k < 2; ++k) {
      scale_by_vectors();
      if (below(2) == 0) on_both(MatZeroEntries);
      check(MatRetrieveValues(matrices[0]));
      check(MatCopy(stored, matrices[1], SAME_NONZERO_PATTERN));
    }
  }
  /// AIJ gets single values, since it allows little else once it has been given triplets.
  void fill_from_triplets()
  {
    std::vector<PetscInt> rows = indices(100, height_), columns = indices(100, width_);
    for (PetscInt i = 0; i < height_ && width_ == height_; ++i) columns.push_back(rows.emplace_back(i));
    Values values(rows.size());
    std::ranges::generate(values, [&] { return number(); });
    const std::size_t count = is_my_turn() ? values.size() : 0;
    check(make_room(matrices[1]));
    check(MatSetOption(matrices[1], MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    for (std::size_t k = 0; k < count; ++k)
      check(MatSetValue(matrices[1], rows[k], columns[k], 2.0 * values[k], ADD_VALUES));
    finish(matrices[1]);
    check(MatSetPreallocationCOO(matrices[0], static_cast<PetscCount>(count), rows.data(), columns.data()));
    const Handle<Mat> original = matrices[0];
    if (below(2) == 0) check(MatDuplicate(original, MAT_DO_NOT_COPY_VALUES, matrices[0].out()));
    for (const InsertMode mode : {ADD_VALUES, INSERT_VALUES, ADD_VALUES})
      check(MatSetValuesCOO(matrices[0], values.data(), mode));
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
    set_option(MAT_KEEP_NONZERO_PATTERN, diagonal == 0.0 || below(2) == 0);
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
    // The blocks of the cells may hold zeros where AIJ had no value, and those are now a part of the pattern.
    expect_equal();
    matrices[1] = converted(matrices[0], MATAIJ);
    check(MatSetOption(matrices[1], MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    set_mappings();
    if (width_ == height_) on_both(set_diagonal_pattern);
    finish_both();
  }

  bool combines_;
  std::mt19937 random_;
  PetscInt block_, height_, width_;
  unsigned places_seed_ = random_();
  std::vector<Dense> kinds_;
  Dense other_{std::size_t{0}};
};

TEST(DBCellProperty, AnySequenceOfOperationsLeavesItEqualToAIJ)
{
  std::size_t states = 0, with_shared_blocks = 0, with_combinations = 0;
  for_seeds(24, [&](unsigned seed) {
    TwoMatrices pair(seed, seed % 8 >= 5);
    std::string history = concat("seed ", seed, ": add");
    for (int step = 0; step < 10 && !pair.has_refused; ++step, ++states) {
      const auto &[name, change] = pair.next_change();
      SCOPED_TRACE(history += concat(", ", name));
      ASSERT_NO_THROW((pair.*change)());
      if (!pair.has_refused) pair.expect_equal();
      const BlockList &blocks = block_sum_of(pair.matrices[0])->blocks;
      with_shared_blocks += on_any_rank(world, blocks.size() > blocks.elements.size()) ? 1 : 0;
      with_combinations += on_any_rank(world, !blocks.bases().empty()) ? 1 : 0;
    }
  });
  EXPECT_GT(10 * with_combinations, states);
  EXPECT_GT(2 * with_shared_blocks, states); // Otherwise this would only test the remainder.
}

} // namespace
