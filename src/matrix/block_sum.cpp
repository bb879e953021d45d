#include "matrix/block_sum.hpp"

#include <array>
#include <limits>

namespace dbpatch
{
namespace
{

/// The values outside the cells may be this share of those inside. A larger share would trust blocks that miss much of
/// the mesh. A smaller one could refuse a multiplier, whose row and column take up to half of this.
constexpr double stray_share = 0.25;

} // namespace

bool BlockList::is_on_diagonal(std::size_t k) const
{
  const auto own = own_rows[k], others = columns[k];
  bool meets = own.empty();
  for (std::size_t i = 0; i < own.size(); ++i) {
    if (own[i] < 0 || others[i] < 0) continue;
    if (own[i] != others[i]) return false;
    meets = true;
  }
  return meets;
}

void BlockList::push_back(std::span<const PetscInt> block_rows, std::span<const PetscInt> block_columns,
                          std::uint32_t element, PetscScalar factor)
{
  own_rows.push_back(std::ranges::equal(block_rows, block_columns) ? block_rows.first(0) : block_rows);
  columns.push_back(block_columns);
  element_of.push_back(element);
  factors.push_back(factor);
}

BlockList BlockList::selected(const std::vector<bool> &wanted) const
{
  constexpr std::uint32_t unused = std::numeric_limits<std::uint32_t>::max();
  std::size_t count = 0, indices = 0;
  for (std::size_t k = 0; k < size(); ++k) {
    count += wanted[k] ? 1 : 0;
    indices += wanted[k] ? columns[k].size() : 0;
  }
  BlockList list;
  list.columns.data.reserve(indices);
  list.columns.offsets.reserve(count + 1);
  list.own_rows.offsets.reserve(count + 1);
  list.element_of.reserve(count);
  list.factors.reserve(count);
  std::vector<std::uint32_t> names(elements.size(), unused);
  for (std::size_t k = 0; k < size(); ++k) {
    if (!wanted[k]) continue;
    std::uint32_t &name = names[element_of[k]];
    if (name == unused) {
      name = static_cast<std::uint32_t>(list.elements.size());
      list.elements.push_back(elements[element_of[k]]);
    }
    list.push_back(rows(k), columns[k], name, factors[k]);
  }
  return list;
}

std::vector<PetscInt> BlockList::uses() const
{
  std::vector<PetscInt> counts(elements.size());
  for (const std::uint32_t element : element_of) ++counts[element];
  return counts;
}

std::size_t BlockList::bytes() const
{
  std::size_t sum = columns.bytes() + own_rows.bytes() + bytes_of(element_of, factors, elements);
  for (const auto &element : elements) sum += sizeof(Element) + bytes_of(element->values);
  return sum;
}

void Scaling::apply(std::span<PetscScalar> values) const
{
  for (std::size_t i = 0; i < factors.size(); ++i) values[i] *= factors[i];
  for (std::size_t i = 0; i < zeroed.size(); ++i)
    if (zeroed[i]) values[i] = 0;
}

void Scaling::zero(std::span<const PetscInt> marks)
{
  for (std::size_t i = 0; i < marks.size(); ++i) {
    if (marks[i] == 0) continue;
    zeroed.resize(marks.size());
    zeroed[i] = 1;
  }
}

void Scaling::multiply(std::span<const PetscScalar> others)
{
  if (factors.empty()) factors.assign(others.size(), 1);
  for (std::size_t i = 0; i < others.size(); ++i) factors[i] *= others[i];
}

void SparseRows::close(PetscInt row)
{
  if (columns.size() > std::numeric_limits<PetscInt>::max())
    fail(PETSC_ERR_SUP, "One rank has more single values than a PetscInt can count. Use more ranks");
  starts[row + 1] = static_cast<PetscInt>(columns.size());
}

BlockSum::BlockSum(Mat matrix) : halo(matrix, {}, Side::columns)
{
  check(MatGetOwnershipRange(matrix, &first_row, nullptr));
  check(MatGetLocalSize(matrix, &row_count, nullptr));
  remainder = SparseRows(row_count);
}

void BlockSum::clear()
{
  blocks = {};
  left = right = {};
  remainder = SparseRows(row_count);
  summed = {};
  cell_values = loose_values = 0;
}

std::vector<PetscScalar> BlockSum::diagonal() const
{
  std::vector<PetscScalar> values(row_count);
  std::vector<char> seen(halo.size());
  for (std::size_t k = 0; k < blocks.size(); ++k) {
    const auto rows = blocks.rows(k), columns = blocks.columns[k];
    // Unless an index comes twice or the rows are others than the columns, a row meets its column at its own place.
    bool is_plain = blocks.own_rows[k].empty() && first_row == halo.first;
    for (const PetscInt j : columns) is_plain = (j < 0 || std::exchange(seen[j], 1) == 0) && is_plain;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (!owns(rows[i])) continue;
      const PetscInt column = diagonal_column(rows[i]);
      for (std::size_t j = is_plain ? i : 0; j < (is_plain ? i + 1 : columns.size()); ++j)
        if (columns[j] == column)
          values[rows[i]] += left[rows[i]] * blocks.factors[k] * blocks.element(k)(i, j) * right[column];
    }
    for (const PetscInt j : columns)
      if (j >= 0) seen[j] = 0;
  }
  for (PetscInt row = 0; row < row_count; ++row)
    remainder.for_row(row, [&](PetscInt j, PetscScalar value) {
      if (j == diagonal_column(row)) values[row] += value;
    });
  return values;
}

bool BlockSum::holds_cells() const
{
  return all_reduce(halo.comm, stray_share * cell_values - loose_values, MPI_SUM) > 0;
}

bool BlockSum::is_mostly_blocks() const
{
  double margin = row_count - static_cast<double>(remainder.values.size());
  for (std::size_t k = 0; k < blocks.size(); ++k) margin += stray_share * std::pow(blocks.columns[k].size(), 2);
  return holds_cells() && all_reduce(halo.comm, margin, MPI_SUM) > 0;
}

std::size_t BlockSum::bytes() const
{
  return halo.bytes() + blocks.bytes() + left.bytes() + right.bytes() + summed.bytes() +
         bytes_of(remainder.starts, remainder.columns, remainder.values);
}

const BlockSum *block_sum_of(Mat matrix)
{
  GetBlockSum *get = nullptr;
  const BlockSum *sum = nullptr;
  check(PetscObjectQueryFunction(object(matrix), get_block_sum_name, &get));
  if (get) check(get(matrix, &sum));
  return sum;
}

} // namespace dbpatch
