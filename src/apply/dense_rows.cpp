#include "apply/dense_rows.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// A row that is in more patches than this is stored by columns, which costs a copy of it in every apply. That spares
/// the rows of the vertices, whose cells are at most a few dozen in a mesh of good quality.
constexpr PetscInt most_readings = 128;

} // namespace

DenseRows::DenseRows(const Layout &layout, const LocalMatrix &matrix)
{
  std::vector<PetscInt> readings(layout.halo.size());
  for (const PetscInt i : layout.patches.data) ++readings[i];
  Ragged<PetscInt> columns;
  for (PetscInt i = 0; i < layout.halo.size(); ++i) {
    if (readings[i] <= most_readings) continue;
    rows_.push_back(i);
    matrix.for_columns(i, [&](PetscInt j) { columns.data.push_back(j); });
    columns.close();
  }
  if (rows_.empty()) return;
  is_dense_.resize(readings.size());
  for (const PetscInt i : rows_) is_dense_[i] = 1;
  holders_ = transpose(columns, readings.size() + 1);
  values_.resize(holders_.data.size());
}

void DenseRows::read(const LocalMatrix &matrix)
{
  std::ranges::fill(values_, 0);
  for (PetscInt r = 0; r < std::ssize(rows_); ++r)
    matrix.for_row(rows_[r], [&](PetscInt j, PetscScalar value) {
      values_[holders_.offsets[j] + (std::ranges::lower_bound(holders_[j], r) - holders_[j].begin())] = value;
    });
}

} // namespace dbpatch
