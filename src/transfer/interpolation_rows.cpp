#include "transfer/interpolation_rows.hpp"

#include <algorithm>
#include <unordered_map>

namespace dbpatch
{

InterpolationRows::InterpolationRows(Mat interpolation, const Halo &halo) : own_(interpolation)
{
  PetscInt first = 0, end = 0;
  check(MatGetOwnershipRangeColumn(interpolation, &first, &end));
  width_ = end - first;
  for (PetscInt column = first; column < end; ++column) names.push_back(column);
  std::ranges::copy(own_.outside, std::back_inserter(names));

  Ragged<PetscInt> columns;
  Ragged<PetscScalar> values;
  PetscInt longest = 0;
  for (const PetscInt row : halo.shared) {
    for_row(row, [&](PetscInt column, PetscScalar value) {
      columns.data.push_back(names[column]);
      values.data.push_back(value);
    });
    columns.close();
    values.close();
    longest = std::max(longest, own_.length(row));
  }
  longest = all_reduce(halo.comm, longest, MPI_MAX);
  ghost_columns_ = halo.lists_of_ghosts(columns, longest);
  ghost_values_ = halo.lists_of_ghosts(values, longest).data;

  std::unordered_map<PetscInt, PetscInt> positions;
  for (PetscInt k = width_; k < std::ssize(names); ++k) positions.emplace(names[k], k);
  for (PetscInt &column : ghost_columns_.data)
    if (first <= column && column < end) column -= first;
    else {
      const auto [at, added] = positions.try_emplace(column, static_cast<PetscInt>(names.size()));
      if (added) names.push_back(column);
      column = at->second;
    }
}

} // namespace dbpatch
