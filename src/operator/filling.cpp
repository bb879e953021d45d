#include "operator/filling.hpp"

#include "base/simd.hpp"
#include "operator/sending.hpp"

#include <array>
#include <cmath>

namespace dbpatch
{
namespace
{

/// An oblong block is padded to a square, which multiplies its work by the ratio of its sides. Above this ratio it
/// becomes single values. The divergence of Q2 against Q1 on a hexahedron, 8 by 81, is still worth it.
constexpr std::size_t most_oblong = 12;
constexpr std::size_t largest_block = most_flipped;
/// The places with a negative index may hold anything. Their values are mostly kept, because the block is then a copy
/// of those without such places. But if they make the sum of the moduli this many times larger, they would blunt the
/// comparison, and are replaced by zeros.
constexpr PetscReal wild_ratio = 1e3;

/// Calls visit(row, column, value) for each place that is not left out.
template <class Visit>
void for_values(const GivenBlock &given, Visit &&visit)
{
  for (std::size_t i = 0; i < given.rows.size(); ++i)
    for (std::size_t j = 0; j < given.columns.size() && given.rows[i] >= 0; ++j)
      if (given.columns[j] >= 0) visit(given.rows[i], given.columns[j], given.values[i * given.columns.size() + j]);
}

std::size_t count_present(std::span<const PetscInt> indices)
{
  return std::ranges::count_if(indices, [](PetscInt i) { return i >= 0; });
}

/// The sums of the moduli at all places, and at those that are not left out. The mask is 0 or 1 for each column.
DBPATCH_VECTORIZED std::array<PetscReal, 2> sum_by_presence(const GivenBlock &given, const PetscReal *mask)
{
  std::array<PetscReal, 2> sums{};
  for (std::size_t i = 0; i < given.rows.size(); ++i) {
    const PetscScalar *row = given.values + i * given.columns.size();
    PetscReal all = 0, present = 0;
#pragma omp simd reduction(+ : all, present)
    for (std::size_t j = 0; j < given.columns.size(); ++j) {
      all += std::abs(row[j]);
      present += mask[j] * std::abs(row[j]);
    }
    sums[0] += all;
    sums[1] += given.rows[i] < 0 ? 0 : present;
  }
  return sums;
}

bool has_wild_gaps(const GivenBlock &given)
{
  if (count_present(given.rows) + count_present(given.columns) == given.rows.size() + given.columns.size())
    return false;
  std::vector<PetscReal> mask(given.columns.size());
  std::ranges::transform(given.columns, mask.begin(), [](PetscInt j) { return j < 0 ? 0 : 1; });
  const auto [all, present] = sum_by_presence(given, mask.data());
  return !std::isfinite(all) || !(all / wild_ratio <= present);
}

} // namespace

bool has_block_shape(const GivenBlock &given)
{
  const std::size_t least = std::min(given.rows.size(), given.columns.size()),
                    most = std::max(given.rows.size(), given.columns.size());
  return least > 1 && most <= most_oblong * least && most <= largest_block;
}

bool is_zero(const GivenBlock &given)
{
  bool zero = true;
  for_values(given, [&](PetscInt, PetscInt, PetscScalar value) { zero = zero && value == 0.0; });
  return zero;
}

SquareView Filling::as_square(const GivenBlock &given)
{
  const std::size_t height = given.rows.size(), width = given.columns.size(), n = std::max(height, width);
  for (const auto &[from, to] : {std::pair(given.rows, &rows_), {given.columns, &columns_}}) {
    to->assign(n, -1);
    std::ranges::transform(from, to->begin(), [](PetscInt i) { return std::max<PetscInt>(i, -1); });
  }
  const bool is_wild = has_wild_gaps(given);
  if (height == width && !is_wild) return {n, given.values};
  square_.resize(n);
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) {
      const bool counts = is_wild ? rows_[i] >= 0 && columns_[j] >= 0 : i < height && j < width;
      square_(i, j) = counts ? given.values[i * width + j] : 0.0;
    }
  return square_;
}

void Filling::add(const GivenBlock &given, const Sharing &sharing)
{
  const auto count = static_cast<double>(count_present(given.rows) * count_present(given.columns));
  if (count == 0) return;
  if (has_block_shape(given))
    if (const SquareView square = as_square(given); compressor.add(rows_, columns_, square, sharing)) {
      (compressor.last_is_on_diagonal() ? cell_values : loose_values) += count;
      return;
    }
  for_values(given, [&](PetscInt i, PetscInt j, PetscScalar value) { add_value(i, j, value); });
}

void Filling::add_blocks(const BlockSum &sum, PetscScalar factor, const Sharing &sharing)
{
  compressor.offer(sum.blocks.bases());
  std::vector<PetscInt> rows, columns;
  for (std::size_t k = 0; k < sum.blocks.size(); ++k) {
    Square block = sum.blocks.values(k).whole();
    const auto own_rows = sum.blocks.rows(k), own_columns = sum.blocks.columns[k];
    rows.resize(block.n);
    columns.resize(block.n);
    for (std::size_t i = 0; i < block.n; ++i) {
      rows[i] = sum.owns(own_rows[i]) ? sum.first_row + own_rows[i] : -1;
      columns[i] = own_columns[i] < 0 ? -1 : sum.halo.global(own_columns[i]);
      const PetscScalar row_factor = factor * (rows[i] < 0 ? 1.0 : sum.left[own_rows[i]]);
      for (std::size_t j = 0; j < block.n; ++j)
        block(i, j) *= row_factor * (own_columns[j] < 0 ? 1.0 : sum.right[own_columns[j]]);
    }
    add({rows, columns, block.values.data()}, sharing);
  }
}

void Filling::add_value(PetscInt row, PetscInt column, PetscScalar value)
{
  added.push_back({row, column, value});
  loose_values += row == column ? 0 : 1;
}

void Filling::insert(const GivenBlock &given)
{
  for_values(given, [&](PetscInt i, PetscInt j, PetscScalar value) {
    inserted.push_back({i, j, value});
    loose_values += i == j ? 0 : 1;
  });
}

void Filling::send_to_owners(Mat matrix)
{
  MPI_Comm comm = comm_of(matrix);
  if (size_of(comm) > 1) {
    send_blocks(matrix, compressor);
    send_values(matrix, added);
    send_values(matrix, inserted);
  }
  together(comm, [&] { blocks = compressor.take(); });
}

} // namespace dbpatch
