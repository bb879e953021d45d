#include "coarse/block_product.hpp"

#include "operator/dbcell.hpp"

#include <unordered_map>

namespace dbpatch
{
namespace
{

/// The rows of P for the unknowns of a halo. Only those of the ghosts are copied.
class RowsInPlace
{
public:
  /// Collective.
  RowsInPlace(Mat interpolation, const Halo &halo, std::size_t longest) : own_(interpolation)
  {
    PetscInt first = 0;
    check(MatGetOwnershipRangeColumn(interpolation, &first, &width_));
    for (PetscInt column = first; column < width_; ++column) names.push_back(column);
    width_ -= first;
    std::ranges::copy(own_.outside, std::back_inserter(names));

    Ragged<PetscInt> columns;
    Ragged<PetscScalar> values;
    for (const PetscInt row : halo.shared) {
      for_row(row, [&](PetscInt column, PetscScalar p_value) {
        columns.data.push_back(names[column]);
        values.data.push_back(p_value);
      });
      columns.close();
      values.close();
    }
    ghost_columns_ = halo.lists_of_ghosts(columns, longest);
    ghost_values_ = halo.lists_of_ghosts(values, longest).data;
    std::unordered_map<PetscInt, PetscInt> positions;
    for (PetscInt k = width_; k < std::ssize(names); ++k) positions.emplace(names[k], k);
    for (PetscInt &column : ghost_columns_.data)
      if (first <= column && column < first + width_) column -= first;
      else {
        const auto [at, added] = positions.try_emplace(column, static_cast<PetscInt>(names.size()));
        if (added) names.push_back(column);
        column = at->second;
      }
  }

  /// Calls visit(column, weight) along a row, with the column as a position in names.
  template <class Visit>
  void for_row(PetscInt row, Visit &&visit) const
  {
    const auto along = [&](std::span<const PetscInt> columns, const PetscScalar *values, PetscInt shift) {
      for (const PetscInt column : columns) visit(shift + column, *values++);
    };
    if (row >= own_.count) {
      along(ghost_columns_[row - own_.count], ghost_values_.data() + ghost_columns_.offsets[row - own_.count], 0);
      return;
    }
    along(own_.diagonal.columns(row), own_.diagonal.values(row).data(), 0);
    along(own_.off_diagonal.columns(row), own_.off_diagonal.values(row).data(), width_);
  }

  std::vector<PetscInt> names; ///< Global columns, with the owned ones first.

private:
  OwnedRows own_;
  PetscInt width_ = 0;
  Ragged<PetscInt> ghost_columns_;
  std::vector<PetscScalar> ghost_values_;
};

void add_blocks(const MatrixView &view, const RowsInPlace &p, Triplets &triplets)
{
  BlockProduct product(view, p.names.size());
  const BlockSum &sum = product.sum;
  KeyNumbers rows(p.names.size());
  std::vector<PetscScalar> coarse;
  for (std::size_t k = 0; k < sum.blocks.size(); ++k) {
    product.multiply(k, [&](PetscInt j, auto &&visit) { p.for_row(j, visit); });
    const std::size_t width = product.columns.keys.size();
    rows.clear();
    coarse.clear();
    for (std::size_t place = 0; const PetscInt i : sum.blocks.rows(k)) {
      const PetscScalar *from = product.row(place++), factor = sum.owns(i) ? sum.left[i] * sum.blocks.factors[k] : 0.0;
      if (factor == 0.0) continue;
      p.for_row(i, [&](PetscInt column, PetscScalar p_value) {
        const std::size_t start = rows.add(column) * width;
        if (start == coarse.size()) coarse.resize(start + width);
        for (std::size_t t = 0; t < width; ++t) coarse[start + t] += p_value * factor * from[t];
      });
    }
    for (const PetscInt row : rows.keys) {
      triplets.rows.resize(triplets.rows.size() + width, p.names[row]);
      for (const PetscInt column : product.columns.keys) triplets.columns.push_back(p.names[column]);
    }
    triplets.values.insert(triplets.values.end(), coarse.begin(), coarse.end());
  }
}

/// Adds P^T S P for the remainder S. Many of its terms have the same row and column, so they are summed here.
void add_remainder(const BlockSum &sum, const RowsInPlace &p, Triplets &triplets)
{
  std::unordered_map<std::uint64_t, std::size_t> positions;
  for (PetscInt i = 0; i < sum.row_count; ++i)
    sum.remainder.for_row(i, [&](PetscInt j, PetscScalar value) {
      p.for_row(i, [&](PetscInt row, PetscScalar left) {
        p.for_row(j, [&](PetscInt column, PetscScalar right) {
          const auto [at, added] = positions.try_emplace(row * p.names.size() + column, triplets.values.size());
          if (added) triplets.push_back(p.names[row], p.names[column], 0);
          triplets.values[at->second] += left * value * right;
        });
      });
    });
}

} // namespace

BlockProduct::BlockProduct(const MatrixView &view, std::size_t count)
    : sum(view.holders->sum), columns(count), product_(dbcell_of(view.dbcell).product())
{
  product_.drop_vectors(); // A setup is near the peak of its memory.
}

Triplets galerkin_by_blocks(const MatrixView &view, Mat interpolation, std::size_t longest)
{
  const BlockSum &sum = view.holders->sum;
  const RowsInPlace p(interpolation, sum.halo, longest);
  Triplets triplets;
  together(sum.halo.comm, [&] {
    add_blocks(view, p, triplets);
    add_remainder(sum, p, triplets);
  });
  return triplets;
}

} // namespace dbpatch
