// The part of a matrix that couples the unknowns of a halo, in the halo's numbering.
//
// The owned rows are read in place. Those of the ghosts are copied from their owners, who leave out the columns that
// the halo does not see and renumber the rest. That costs one request to each neighbouring rank, and its reply.
#pragma once

#include "matrix/halo.hpp"
#include "matrix/matrix_rows.hpp"

namespace dbpatch
{

/// What a rank needs beyond its own rows. It is a copy, and so may outlive a view of those rows.
struct GhostRows {
  enum class Content { nothing, pattern, values };

  /// Collective.
  GhostRows(const OwnedRows &rows, const Halo &halo, Content content);

  std::size_t bytes() const { return bytes_of(outside, values) + columns.bytes(); }

  std::vector<PetscInt> outside;   ///< The local index of each column of the off-diagonal block.
  Ragged<PetscInt> columns;        ///< Of each ghost's row: local indices, by increasing global index.
  std::vector<PetscScalar> values; ///< Beside columns.data.
};

/// A view. Columns that the halo does not see are either left out or given the index halo.size().
struct LocalMatrix {
  /// Calls visit(column, value) along a row.
  template <class Visit>
  void for_row(PetscInt row, Visit &&visit) const
  {
    if (row < halo.owned) {
      const auto near = own.diagonal.columns(row), far = own.off_diagonal.columns(row);
      const PetscScalar *values = own.diagonal.values(row).data();
      for (std::size_t k = 0; k < near.size(); ++k) visit(near[k], values[k]);
      values = own.off_diagonal.values(row).data();
      for (std::size_t k = 0; k < far.size(); ++k) visit(ghost.outside[far[k]], values[k]);
    } else {
      const auto columns = ghost.columns[row - halo.owned];
      const PetscScalar *values = ghost.values.data() + ghost.columns.offsets[row - halo.owned];
      for (std::size_t k = 0; k < columns.size(); ++k) visit(columns[k], values[k]);
    }
  }

  /// Calls visit(column) along a row.
  template <class Visit>
  void for_columns(PetscInt row, Visit &&visit) const
  {
    if (row < halo.owned) {
      for (const PetscInt j : own.diagonal.columns(row)) visit(j);
      for (const PetscInt j : own.off_diagonal.columns(row)) visit(ghost.outside[j]);
    } else
      for (const PetscInt j : ghost.columns[row - halo.owned]) visit(j);
  }

  /// The number of visits along a row.
  std::size_t length(PetscInt row) const
  {
    return row < halo.owned ? static_cast<std::size_t>(own.length(row)) : ghost.columns[row - halo.owned].size();
  }

  /// One value, by binary search.
  PetscScalar at(PetscInt row, PetscInt column) const;

  const OwnedRows &own;
  const GhostRows &ghost;
  const Halo &halo;
};

} // namespace dbpatch
