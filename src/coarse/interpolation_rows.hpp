// The rows of an interpolation, for the owned unknowns and then for the ghosts of a halo.
#pragma once

#include "matrix/halo.hpp"

namespace dbpatch
{

struct InterpolationRows {
  /// Collective. Copies the owned rows of an AIJ matrix, with their global columns.
  explicit InterpolationRows(Mat interpolation);

  /// Collective. Adds the rows of the ghosts, and turns the columns into positions in names.
  void extend(const Halo &halo);

  PetscInt first_column = 0, end_column = 0; ///< Those that this rank owns.
  Ragged<PetscInt> columns;
  Ragged<PetscScalar> values;
  std::vector<PetscInt> names; ///< Global columns, with the owned ones first.
  std::size_t longest = 0;     ///< Of the rows on any rank.
};

} // namespace dbpatch
