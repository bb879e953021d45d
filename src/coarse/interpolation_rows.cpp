#include "coarse/interpolation_rows.hpp"

#include <algorithm>
#include <unordered_map>

namespace dbpatch
{

InterpolationRows::InterpolationRows(Mat interpolation)
{
  PetscInt first = 0, end = 0;
  check(MatGetOwnershipRange(interpolation, &first, &end));
  check(MatGetOwnershipRangeColumn(interpolation, &first_column, &end_column));
  for (PetscInt row = first; row < end; ++row) {
    PetscInt length = 0;
    const PetscInt *indices = nullptr;
    const PetscScalar *row_values = nullptr;
    check(MatGetRow(interpolation, row, &length, &indices, &row_values));
    columns.push_back(std::span(indices, length));
    values.push_back(std::span(row_values, length));
    longest = std::max<std::size_t>(longest, length);
    check(MatRestoreRow(interpolation, row, &length, &indices, &row_values));
  }
  longest = all_reduce(comm_of(interpolation), longest, MPI_MAX);
}

void InterpolationRows::extend(const Halo &halo)
{
  std::vector<PetscInt> lengths(halo.size());
  for (PetscInt i = 0; i < halo.owned; ++i) lengths[i] = static_cast<PetscInt>(columns[i].size());
  halo.fill(lengths);
  for (PetscInt i = halo.owned; i < halo.size(); ++i) columns.offsets.push_back(columns.offsets.back() + lengths[i]);
  values.offsets = columns.offsets;
  columns.data.resize(columns.offsets.back());
  values.data.resize(columns.data.size());
  halo.fill(columns, longest);
  halo.fill(values, longest);

  for (PetscInt column = first_column; column < end_column; ++column) names.push_back(column);
  std::unordered_map<PetscInt, PetscInt> positions;
  for (PetscInt &column : columns.data)
    if (first_column <= column && column < end_column) column -= first_column;
    else {
      const auto [at, added] = positions.try_emplace(column, static_cast<PetscInt>(names.size()));
      if (added) names.push_back(column);
      column = at->second;
    }
}

} // namespace dbpatch
