// The rows of an assembled matrix, without copying those that this rank owns.
#pragma once

#include "matrix/as_aij.hpp"
#include "matrix/block_rows.hpp"

#include <algorithm>
#include <vector>

namespace dbpatch
{

/// Collective. Refuses a matrix that is not assembled, not square, or split differently by rows and by columns.
void require_square(Mat matrix);

/// Tells one nonzero pattern from another, on this rank. A new Mat counts as a new pattern.
struct Pattern {
  PetscObjectId id = 0;
  PetscObjectState state = 0;

  bool operator==(const Pattern &) const = default;
};

Pattern pattern_of(Mat matrix);

/// Where a sorted row holds a column, or the row's length. The search has no branch to mispredict.
inline std::size_t position_of(std::span<const PetscInt> columns, PetscInt wanted)
{
  std::size_t first = 0;
  for (std::size_t count = columns.size(); count > 1; count -= count / 2)
    first += columns[first + count / 2 - 1] < wanted ? count / 2 : 0;
  return !columns.empty() && columns[first] == wanted ? first : columns.size();
}

/// Sparse rows, by their local columns.
class CompressedRows
{
public:
  /// Those of a sequential AIJ matrix, or empty ones for NULL.
  explicit CompressedRows(Mat matrix);
  explicit CompressedRows(const SparseRows &rows)
      : starts_(rows.starts.data()), columns_(rows.columns.data()), values_(rows.values.data())
  {
  }
  /// The owned columns of a dbcell's rows, or the others. Such a row lasts only until another is read.
  CompressedRows(const BlockRows &rows, bool owned_columns) : blocks_(&rows), owned_columns_(owned_columns) {}
  CompressedRows(const CompressedRows &) = delete;
  CompressedRows &operator=(const CompressedRows &) = delete;
  ~CompressedRows();

  [[gnu::always_inline]] std::span<const PetscInt> columns(PetscInt row) const
  {
    return starts_ ? slice(columns_, row) : blocks_ ? summed_columns(row) : std::span<const PetscInt>();
  }
  [[gnu::always_inline]] std::span<const PetscScalar> values(PetscInt row) const
  {
    return starts_ ? slice(values_, row) : blocks_ ? summed_values(row) : std::span<const PetscScalar>();
  }
  std::size_t values_before(PetscInt row) const { return starts_ ? starts_[row] : 0; }
  /// Starts to load a row that will soon be read out of turn. The processor follows a long one by itself.
  [[gnu::always_inline]] void prefetch(PetscInt row, bool with_columns) const
  {
    constexpr std::size_t line = 64;     // The bytes of a cache line.
    constexpr std::size_t longest = 256; // Asking for more values would only crowd the cache.
    const std::size_t length = starts_ ? std::min(slice(values_, row).size(), longest) : 0;
    for (std::size_t k = 0; k < length && with_columns; k += line / sizeof(PetscInt))
      __builtin_prefetch(columns_ + starts_[row] + k);
    for (std::size_t k = 0; k < length; k += line / sizeof(PetscScalar)) __builtin_prefetch(values_ + starts_[row] + k);
  }

private:
  template <class T>
  [[gnu::always_inline]] std::span<const T> slice(const T *all, PetscInt row) const
  {
    return {all + starts_[row], all + starts_[row + 1]};
  }
  [[gnu::cold]] std::span<const PetscInt> summed_columns(PetscInt row) const;
  [[gnu::cold]] std::span<const PetscScalar> summed_values(PetscInt row) const;

  Mat matrix_ = nullptr;
  const PetscInt *starts_ = nullptr, *columns_ = nullptr;
  const PetscScalar *values_ = nullptr;
  const BlockRows *blocks_ = nullptr;
  bool owned_columns_ = false;
};

/// This rank's rows of an AIJ or dbcell matrix, in the two parts that MPIAIJ has. The matrix must outlive this view.
class OwnedRows
{
public:
  explicit OwnedRows(Mat assembled);

  [[gnu::always_inline]] PetscInt length(PetscInt row) const
  {
    if (blocks) return blocks->length(row);
    return static_cast<PetscInt>(diagonal.columns(row).size() + off_diagonal.columns(row).size());
  }
  std::size_t value_count() const
  {
    return blocks ? blocks->value_count() : diagonal.values_before(count) + off_diagonal.values_before(count);
  }
  /// The row's global columns, in increasing order.
  void global_columns(PetscInt row, std::vector<PetscInt> &columns) const;
  /// Its values, in the same order.
  void global_values(PetscInt row, std::vector<PetscScalar> &values) const;

  Mat matrix;
  std::shared_ptr<const BlockRows> blocks; ///< NULL for AIJ.
  PetscInt first = 0, count = 0;           ///< The global index of row 0, and the number of rows.
  CompressedRows diagonal;                 ///< The columns that this rank owns.
  CompressedRows off_diagonal;             ///< The other columns, as positions in outside.
  std::span<const PetscInt> outside;       ///< Global indices, increasing.

private:
  /// How many of a row's columns come before those that this rank owns.
  std::size_t count_lower(PetscInt row) const;

  PetscInt first_column_ = 0;
};

/// Collective. The most frequent lengths of the rows, for an error message.
std::string describe_row_lengths(const OwnedRows &rows);

/// Collective.
Handle<Vec> diagonal_of(Mat matrix);

} // namespace dbpatch
