#include "matrix/block_sum.hpp"

#include <array>
#include <limits>
#include <map>

namespace dbpatch
{
namespace
{

/// The values outside the cells may be this share of those inside. A larger share would trust blocks that miss much of
/// the mesh. A smaller one could refuse a multiplier, whose row and column take up to half of this.
constexpr double stray_share = 0.25;
/// Blocks are sorted within runs of this many. A longer run fills more SIMD lanes in a product, and a shorter one keeps
/// the parts of the vectors that it touches in cache.
constexpr std::size_t sorted_run = 4096;

} // namespace

bool BlockList::is_on_diagonal(std::size_t k) const
{
  if (!has_own_rows(k)) return true;
  const auto own = own_rows[k], others = columns[k];
  bool meets = false;
  for (std::size_t i = 0; i < own.size(); ++i) {
    if (own[i] < 0 || others[i] < 0) continue;
    if (own[i] != others[i]) return false;
    meets = true;
  }
  return meets;
}

void BlockList::push_back(std::span<const PetscInt> block_rows, std::span<const PetscInt> block_columns,
                          std::uint32_t element, std::span<const PetscScalar> block_weights)
{
  if (!std::ranges::equal(block_rows, block_columns)) {
    own_rows.offsets.resize(size() + 1, own_rows.data.size());
    own_rows.push_back(block_rows);
  }
  columns.push_back(block_columns);
  element_of.emplace_back();
  first_weights.emplace_back();
  set_values(size() - 1, element, block_weights);
}

void BlockList::set_values(std::size_t k, std::uint32_t element, std::span<const PetscScalar> block_weights)
{
  if (weights.size() > std::numeric_limits<std::uint32_t>::max())
    fail(PETSC_ERR_SUP, "The blocks of one rank have more than 2^32 weights. Use more ranks");
  element_of[k] = element;
  first_weights[k] = static_cast<std::uint32_t>(weights.size());
  weights.insert(weights.end(), block_weights.begin(), block_weights.end());
}

BlockList BlockList::selected(const std::vector<bool> &wanted) const
{
  std::size_t count = 0, indices = 0, weight_count = 0;
  for (std::size_t k = 0; k < size(); ++k) {
    if (!wanted[k]) continue;
    ++count;
    indices += columns[k].size();
    weight_count += element(k).rank();
  }
  BlockList list;
  list.columns.data.reserve(indices);
  list.columns.offsets.reserve(count + 1);
  list.element_of.reserve(count);
  list.first_weights.reserve(count);
  list.weights.reserve(weight_count);
  const auto kind_of = [&, all = kinds()](std::size_t k) { return std::pair(all[element_of[k]], has_own_rows(k)); };
  std::vector<std::size_t> run;
  for (std::size_t first = 0; first < size(); first += sorted_run, run.clear()) {
    for (std::size_t k = first; k < std::min(first + sorted_run, size()); ++k)
      if (wanted[k]) run.push_back(k);
    if (!std::ranges::is_sorted(run, {}, std::cref(kind_of))) std::ranges::stable_sort(run, {}, std::cref(kind_of));
    for (const std::size_t k : run) list.push_back(rows(k), columns[k], element_of[k], weights_of(k));
  }
  list.own_rows.shrink_to_fit();
  list.elements = elements;
  list.drop_unused_elements();
  return list;
}

std::vector<std::uint32_t> BlockList::kinds() const
{
  std::vector<std::uint32_t> all(elements.size());
  std::map<const ElementBasis *, std::uint32_t> firsts;
  for (std::uint32_t e = 0; e < all.size(); ++e)
    all[e] = elements[e]->basis ? firsts.try_emplace(elements[e]->basis.get(), e).first->second : e;
  return all;
}

void BlockList::drop_unused_elements()
{
  constexpr std::uint32_t unused = std::numeric_limits<std::uint32_t>::max();
  std::vector<std::uint32_t> names(elements.size(), unused);
  const auto all = std::exchange(elements, {});
  for (std::uint32_t &element : element_of) {
    if (names[element] == unused) {
      names[element] = static_cast<std::uint32_t>(elements.size());
      elements.push_back(all[element]);
    }
    element = names[element];
  }
}

std::vector<PetscInt> BlockList::uses() const
{
  std::vector<PetscInt> counts(elements.size());
  for (const std::uint32_t element : element_of) ++counts[element];
  return counts;
}

std::vector<std::shared_ptr<const ElementBasis>> BlockList::bases() const
{
  const std::vector<PetscInt> counts = uses();
  std::vector<std::shared_ptr<const ElementBasis>> found;
  std::map<const ElementBasis *, PetscInt> totals;
  for (std::size_t e = 0; e < elements.size(); ++e) {
    if (counts[e] == 0 || !elements[e]->basis) continue;
    if (!totals.contains(elements[e]->basis.get())) found.push_back(elements[e]->basis);
    totals[elements[e]->basis.get()] += counts[e];
  }
  std::ranges::stable_sort(found, std::greater(), [&](const auto &basis) { return totals[basis.get()]; });
  return found;
}

std::size_t BlockList::value_count() const
{
  std::size_t count = 0;
  for (const auto &element : elements) count += element->value_count();
  for (const auto &basis : bases()) count += basis->value_count();
  for (std::size_t k = 0; k < size(); ++k) count += element(k).basis ? element(k).rank() : 0;
  return count;
}

std::size_t BlockList::bytes() const
{
  std::size_t sum = columns.bytes() + own_rows.bytes() + bytes_of(element_of, first_weights, weights, elements);
  for (const auto &element : elements) sum += sizeof(Element) + bytes_of(element->values, element->blanks);
  for (const auto &basis : bases()) sum += basis->bytes();
  return sum;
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
  std::vector<std::uint32_t> last_blocks(halo.size(), UINT32_MAX);
  for (std::uint32_t k = 0; k < blocks.size(); ++k) {
    const auto rows = blocks.rows(k), columns = blocks.columns[k];
    const Combination block = blocks.values(k);
    // Unless an index comes twice or the rows are others than the columns, a row meets its column at its own place.
    bool is_plain = !blocks.has_own_rows(k) && first_row == halo.first && row_count == halo.owned;
    for (const PetscInt j : columns) is_plain &= j < 0 || std::exchange(last_blocks[j], k) != k;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (!owns(rows[i])) continue;
      if (is_plain) values[rows[i]] += block(i, i);
      for (std::size_t j = 0; j < columns.size() && !is_plain; ++j)
        if (columns[j] == diagonal_column(rows[i])) values[rows[i]] += block(i, j);
    }
  }
  for (PetscInt row = 0; row < row_count; ++row) {
    const PetscInt column = diagonal_column(row);
    if (values[row] != 0.0) values[row] = left[row] * values[row] * right[column];
    remainder.for_row(row, [&](PetscInt j, PetscScalar value) {
      if (j == column) values[row] += value;
    });
  }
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
