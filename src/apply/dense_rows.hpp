// The rows that a multiplicative sweep must not read once for each patch that holds them.
//
// A constraint on the whole mesh has a dense row and is in every patch, which would make the sweep quadratic. Such rows
// are stored by columns instead, so that each correction updates their residuals as it is made. A sweep then
// reads each of them once, however many patches hold it.
#pragma once

#include "matrix/local_matrix.hpp"
#include "mesh/layout.hpp"

namespace dbpatch
{

class DenseRows
{
public:
  /// Finds the rows, and makes room for their values.
  DenseRows(const Layout &layout, const LocalMatrix &matrix);

  bool holds(PetscInt row) const { return !is_dense_.empty() && is_dense_[row]; }
  /// Copies the present values. The matrix may have lost some zeros from its pattern, but nothing else.
  void read(const LocalMatrix &matrix);
  /// Calls visit(row, value) for the dense rows that hold a local column.
  template <class Visit>
  void for_column(PetscInt column, Visit &&visit) const
  {
    if (rows_.empty()) return;
    for (std::size_t k = holders_.offsets[column]; k < holders_.offsets[column + 1]; ++k)
      visit(rows_[holders_.data[k]], values_[k]);
  }
  std::size_t bytes() const { return bytes_of(rows_, is_dense_, values_) + holders_.bytes(); }

private:
  std::vector<PetscInt> rows_;
  std::vector<char> is_dense_;      ///< Of each local row. Empty if none is.
  Ragged<PetscInt> holders_;        ///< Of each column, as increasing positions in rows_.
  std::vector<PetscScalar> values_; ///< Beside holders_.data.
};

} // namespace dbpatch
