// The rows of a dbcell matrix, each summed from its blocks when it is asked for.
//
// An index lists the blocks that hold each row, at four bytes for each row of each block. Rows with the same blocks
// have the same columns, so recent lists of columns are cached. A row still costs several times what reading it from
// AIJ does, so work on all the rows should go block by block instead.
#pragma once

#include "matrix/block_sum.hpp"

namespace dbpatch
{

/// The blocks that hold each row.
class Holders
{
public:
  struct Holder {
    std::size_t block, place; ///< The number of a block, and the position of the row in it.
  };
  /// For a range-based loop. It is its own iterator.
  struct Range {
    std::size_t size() const { return last - next; }
    Range begin() const { return *this; }
    const std::uint32_t *end() const { return last; }
    bool operator!=(const std::uint32_t *other) const { return next != other; }
    void operator++() { ++next; }
    Holder operator*() const { return {*next >> place_bits, *next & ((1U << place_bits) - 1)}; }

    const std::uint32_t *next, *last;
    unsigned place_bits;
  };

  /// The sum must outlive this.
  explicit Holders(const BlockSum &block_sum);

  /// In the order of the blocks.
  Range of(PetscInt row) const { return {codes_.data() + starts_[row], codes_.data() + starts_[row + 1], place_bits_}; }
  /// Zeros for a row that is in no block.
  Holder first_of(PetscInt row) const { return starts_[row] == starts_[row + 1] ? Holder{0, 0} : *of(row); }
  bool have_same_blocks(PetscInt a, PetscInt b) const;

  const BlockSum &sum;

private:
  std::vector<std::uint32_t> starts_, codes_; ///< A code has the place in its low bits, and the block above them.
  unsigned place_bits_ = 0;
};

/// Adds up one row at a time, in the local numbering of the columns.
class RowSum
{
public:
  explicit RowSum(const BlockSum &block_sum) : sum_(block_sum), positions_(sum_.halo.size(), -1) {}

  /// The sum so far. A new column joins the row with a zero.
  PetscScalar &operator[](PetscInt column)
  {
    if (positions_[column] < 0) {
      positions_[column] = static_cast<PetscInt>(columns.size());
      columns.push_back(column);
      values_.push_back(0);
    }
    return values_[positions_[column]];
  }
  void add(PetscInt column, PetscScalar value) { (*this)[column] += value; }
  /// Adds one row of a block, with its scaling.
  void add(Holders::Holder holder);
  void add_remainder(PetscInt row)
  {
    sum_.remainder.for_row(row, [&](PetscInt j, PetscScalar value) { add(j, value); });
  }
  /// Adds zeros at the columns of a block.
  void list(std::size_t block);
  void clear();

  std::vector<PetscInt> columns; ///< Those that were added to, in any order.

private:
  const BlockSum &sum_;
  std::vector<PetscScalar> values_, work_;
  std::vector<PetscInt> positions_; ///< Of each local column in the row, or -1.
};

/// The rows as AIJ would have them, with the zeros of the blocks.
class BlockRows
{
public:
  /// The owned columns come first, and then the others as positions among the ghosts. Both parts increase.
  struct Columns {
    PetscInt twin = -1;
    std::vector<PetscInt> all;
    std::size_t owned = 0; ///< The length of the first part.
  };

  /// The sum must outlive this.
  explicit BlockRows(const BlockSum &block_sum);

  // These last until another row is read.
  const Columns &columns(PetscInt row) const;
  std::span<const PetscScalar> values(PetscInt row) const;

  PetscInt length(PetscInt row) const { return lengths_[row]; }
  std::size_t value_count() const { return value_count_; }

  Holders holders;
  std::vector<PetscInt> twins; ///< For each row, the first with the same blocks and so the same columns.

private:
  void find_twins();
  /// last_rows has, for each column from -1 on, the last row that held it.
  PetscInt count_columns(PetscInt row, PetscInt *last_rows) const;

  std::vector<PetscInt> lengths_;
  std::size_t value_count_ = 0;
  mutable RowSum work_;
  mutable std::vector<Columns> recent_; ///< The cache. A hash of a row's first twin gives its position.
  mutable PetscInt summed_row_ = -1;
  mutable std::vector<PetscScalar> values_;
};

} // namespace dbpatch
