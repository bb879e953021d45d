// The rows of an interpolation P for all the unknowns of a halo, as a Galerkin product needs them.
//
// The owned rows are read in place, and only those of the ghosts are copied. The columns that they hold are numbered
// from 0, so that a product can sum a row in a dense vector.
#pragma once

#include "matrix/halo.hpp"
#include "matrix/matrix_rows.hpp"

namespace dbpatch
{

class InterpolationRows
{
public:
  /// Collective. The interpolation is AIJ, and must outlive this.
  InterpolationRows(Mat interpolation, const Halo &halo);

  /// Calls visit(columns, shift, values) for each part of a row. A column plus the shift is a position in names.
  template <class Visit>
  void for_parts(PetscInt row, Visit &&visit) const
  {
    if (const PetscInt ghost = row - own_.count; ghost >= 0) {
      visit(ghost_columns_[ghost], 0, ghost_values_.data() + ghost_columns_.offsets[ghost]);
      return;
    }
    visit(own_.diagonal.columns(row), 0, own_.diagonal.values(row).data());
    if (!own_.outside.empty()) visit(own_.off_diagonal.columns(row), width_, own_.off_diagonal.values(row).data());
  }

  /// Calls visit(column, value) along a row, with the column as a position in names.
  template <class Visit>
  void for_row(PetscInt row, Visit &&visit) const
  {
    for_parts(row, [&](std::span<const PetscInt> columns, PetscInt shift, const PetscScalar *values) {
      for (const PetscInt column : columns) visit(shift + column, *values++);
    });
  }

  std::vector<PetscInt> names; ///< Global columns, with the owned ones first.

private:
  OwnedRows own_;
  PetscInt width_ = 0; ///< The number of owned columns.
  Ragged<PetscInt> ghost_columns_;
  std::vector<PetscScalar> ghost_values_; ///< Beside ghost_columns_.data.
};

} // namespace dbpatch
