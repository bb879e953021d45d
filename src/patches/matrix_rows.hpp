// The rows of an assembled matrix, without copying those that this rank owns.
#pragma once

#include "base/handle.hpp"

#include <vector>

namespace dbpatch
{

/// Collective. Refuses a matrix that is not assembled, not square, or split differently by rows and by columns.
void require_square(Mat matrix);

/// Collective. The matrix itself if it is AIJ, else an AIJ copy that keeps its explicit zeros.
Handle<Mat> as_aij(Mat matrix);

/// Tells one nonzero pattern from another, on this rank. A new Mat counts as a new pattern.
struct Pattern {
  PetscObjectId id = 0;
  PetscObjectState state = 0;

  bool operator==(const Pattern &) const = default;
};

Pattern pattern_of(Mat matrix);

/// A sequential AIJ matrix in compressed rows, or no matrix and so empty rows.
class CompressedRows
{
public:
  explicit CompressedRows(Mat matrix);
  CompressedRows(const CompressedRows &) = delete;
  CompressedRows &operator=(const CompressedRows &) = delete;
  ~CompressedRows();

  std::span<const PetscInt> columns(PetscInt row) const { return slice(columns_, row); }
  std::span<const PetscScalar> values(PetscInt row) const { return slice(values_, row); }

private:
  template <class T>
  std::span<const T> slice(const T *all, PetscInt row) const
  {
    return starts_ ? std::span<const T>(all + starts_[row], all + starts_[row + 1]) : std::span<const T>();
  }

  Mat matrix_;
  const PetscInt *starts_ = nullptr, *columns_ = nullptr;
  const PetscScalar *values_ = nullptr;
};

/// This rank's rows of a square AIJ matrix, in PETSc's two blocks. The matrix must outlive this view.
class OwnedRows
{
public:
  explicit OwnedRows(Mat aij);

  PetscInt length(PetscInt row) const
  {
    return static_cast<PetscInt>(diagonal.columns(row).size() + off_diagonal.columns(row).size());
  }
  /// The row's global columns, in increasing order.
  void global_columns(PetscInt row, std::vector<PetscInt> &columns) const;

  Mat matrix;
  PetscInt first = 0, count = 0;     ///< The global index of row 0, and the number of rows.
  CompressedRows diagonal;           ///< The columns that this rank owns.
  CompressedRows off_diagonal;       ///< The other columns, as positions in outside.
  std::span<const PetscInt> outside; ///< Global indices, increasing.
};

} // namespace dbpatch
