// What an assembled dbcell matrix holds on one rank:
//
//   A = L (sum_k U_k^T E_k V_k) R + S,    E_k = sum_r w_kr B_r
//
// Block k is a combination E_k of the matrices B_r of an element, which many blocks may share. U_k and V_k pick its
// rows and its columns. The diagonal matrices L and R record what was scaled or zeroed since, and the sparse remainder
// S holds all other values. A rank has every block that touches one of its rows, so it can work out any of those rows
// by itself.
#pragma once

#include "dense/element.hpp"
#include "matrix/halo.hpp"

#include <memory>

namespace dbpatch
{

/// Blocks, with their indices in the order of their element matrices. An index of -1 is a place that is left out.
struct BlockList {
  std::size_t size() const { return element_of.size(); }
  const Element &element(std::size_t k) const { return *elements[element_of[k]]; }
  Combination values(std::size_t k) const { return {element(k), &weights[first_weights[k]]}; }
  std::span<const PetscScalar> weights_of(std::size_t k) const { return {values(k).weights, element(k).rank()}; }
  /// Whether its rows are others than its columns.
  bool has_own_rows(std::size_t k) const { return k < own_rows.size() && !own_rows[k].empty(); }
  std::span<const PetscInt> rows(std::size_t k) const { return has_own_rows(k) ? own_rows[k] : columns[k]; }
  /// Whether its rows are its columns, but for places that are left out. It is then a cell, or a face.
  bool is_on_diagonal(std::size_t k) const;

  /// The rows may be the columns themselves.
  void push_back(std::span<const PetscInt> block_rows, std::span<const PetscInt> block_columns, std::uint32_t element,
                 std::span<const PetscScalar> block_weights);
  /// Gives a block other values. Its old weights take memory until selected() drops them.
  void set_values(std::size_t k, std::uint32_t element, std::span<const PetscScalar> block_weights);
  /// Those that are wanted, and no element that they do not use. Near blocks of one kind are made neighbours, whose
  /// indices and weights follow one another in memory.
  BlockList selected(const std::vector<bool> &wanted) const;
  /// For each element, the first that differs from it only in its blanks. Their blocks are of one kind.
  std::vector<std::uint32_t> kinds() const;
  void drop_unused_elements();
  /// The number of blocks of each element.
  std::vector<PetscInt> uses() const;
  /// The bases of the elements, from the most used on.
  std::vector<std::shared_ptr<const ElementBasis>> bases() const;
  /// How many values the elements hold, and the blocks that have more than a factor.
  std::size_t value_count() const;
  std::size_t bytes() const;

  Ragged<PetscInt> columns;
  Ragged<PetscInt> own_rows; ///< Empty for a block whose rows are its columns. It ends at the last other one.
  std::vector<std::uint32_t> element_of, first_weights;
  std::vector<PetscScalar> weights;
  std::vector<std::shared_ptr<const Element>> elements;
};

/// A diagonal matrix that takes no memory while it is the identity, and little while it only zeroes.
struct Scaling {
  bool is_identity() const { return zeroed.empty() && factors.empty(); }
  bool is_zeroed(std::size_t i) const { return !zeroed.empty() && zeroed[i]; }
  PetscScalar operator[](std::size_t i) const
  {
    return is_zeroed(i) ? PetscScalar(0) : factors.empty() ? PetscScalar(1) : factors[i];
  }
  /// Both take a value for each index. Nothing stands for no change.
  void zero(std::span<const PetscInt> marks);
  void multiply(std::span<const PetscScalar> others);
  std::size_t bytes() const { return bytes_of(zeroed, factors); }

  // Each is empty, or has a value for each index.
  std::vector<char> zeroed;
  std::vector<PetscScalar> factors;
};

/// One value of a sparse matrix, in global indices.
struct Triplet {
  PetscInt row, column;
  PetscScalar value;
};

/// Compressed rows. The columns of a row are distinct, and in no particular order.
struct SparseRows {
  explicit SparseRows(PetscInt rows = 0) : starts(rows + 1) {}

  /// Calls visit(column, value) along a row.
  template <class Visit>
  void for_row(PetscInt row, Visit &&visit) const
  {
    for (PetscInt k = starts[row]; k < starts[row + 1]; ++k) visit(columns[k], values[k]);
  }
  void push_back(PetscInt column, PetscScalar value)
  {
    columns.push_back(column);
    values.push_back(value);
  }
  /// Makes that row of what was appended since the row before it.
  void close(PetscInt row);

  std::vector<PetscInt> starts, columns;
  std::vector<PetscScalar> values;
};

struct BlockSum {
  /// Collective. A matrix of zeros.
  explicit BlockSum(Mat matrix);

  /// Makes it zero. It keeps its ghosts.
  void clear();
  /// Whether a row index of a block stands for a row of this rank.
  bool owns(PetscInt row) const { return 0 <= row && row < row_count; }
  /// The local column of a row's diagonal value, or halo.size().
  PetscInt diagonal_column(PetscInt row) const { return halo.local(first_row + row); }
  /// For each of this rank's rows.
  std::vector<PetscScalar> diagonal() const;
  /// Collective. Whether nearly all values off the diagonal came in blocks on the diagonal, which then show the cells.
  bool holds_cells() const;
  /// Collective. Whether it holds its cells, and the remainder is small beside the blocks. If not, a setup makes an AIJ
  /// copy for its own length.
  bool is_mostly_blocks() const;
  std::size_t bytes() const;

  PetscInt first_row = 0, row_count = 0;
  Halo halo; ///< The local numbering of the columns. The rows count from first_row.
  BlockList blocks;
  Scaling left, right;
  SparseRows remainder;
  /// The global indices of the blocks on the diagonal that were added into the remainder, where they take less time.
  Ragged<PetscInt> summed;
  double cell_values = 0;  ///< How many values this rank has set in blocks on the diagonal.
  double loose_values = 0; ///< How many values off the diagonal it has set in any other way.
};

/// The name under which a dbcell matrix offers a GetBlockSum.
inline constexpr const char *get_block_sum_name = "MatDBCellGetBlockSum_C";
using GetBlockSum = PetscErrorCode(Mat, const BlockSum **);

/// NULL unless the matrix is a dbcell. The result lasts until the matrix changes.
const BlockSum *block_sum_of(Mat matrix);

} // namespace dbpatch
