#include "mesh/inner_rows.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// Whether a row is shorter than all its neighbours, with ties going to the lowest index. A cell has one such row at
/// most.
bool is_shortest(const Operator &op, const std::vector<PetscInt> &lengths, PetscInt row)
{
  const auto beats = [&](PetscInt j) {
    return lengths[j] <= lengths[row] && lengths[j] > 0 &&
           (lengths[j] < lengths[row] || op.halo.global(j) < op.halo.global(row));
  };
  return lengths[row] > 0 && op.twins[row] == row && std::ranges::none_of(op.rows.diagonal.columns(row), beats) &&
         std::ranges::none_of(op.rows.off_diagonal.columns(row), [&](PetscInt j) { return beats(op.halo.owned + j); });
}

/// Of the cells of each size, the first so many are tested, and then one in the second number. Rows that are no cells
/// come from a kind of element and so are many, unless they are too few to matter.
constexpr std::size_t first_tested = 64, tested_stride = 17;

/// Whether the unknowns of each tested cell are all coupled.
bool are_cliques(const Operator &op, const std::vector<PetscInt> &lengths, const Halo &halo, const GhostRows &ghosts,
                 const Ragged<PetscInt> &cells)
{
  const LocalMatrix matrix{op.rows, ghosts, halo};
  std::vector<char> inside(halo.size() + 1);
  std::vector<PetscInt> members;
  std::map<std::size_t, std::size_t> counts;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    if (const std::size_t count = counts[cells[k].size()]++; count >= first_tested && count % tested_stride != 0)
      continue;
    members.clear();
    for (const PetscInt unknown : cells[k]) inside[members.emplace_back(halo.local(unknown))] = 1;
    for (const PetscInt i : members) {
      const bool has_twin_inside = i < halo.owned && op.twins[i] != i && inside[op.twins[i]];
      if (has_twin_inside || lengths[op.halo.local(halo.global(i))] < 0) continue;
      std::size_t count = 0;
      matrix.for_columns(i, [&count, marks = inside.data()](PetscInt j) { count += marks[j]; });
      if (count < members.size()) return false;
    }
    for (const PetscInt i : members) inside[i] = 0;
  }
  return true;
}

/// Collective. Whether the cells of each unknown are large enough to make its row.
bool explain_all_rows(const std::vector<PetscInt> &lengths, const Halo &halo, const Ragged<PetscInt> &cells)
{
  std::vector<PetscInt> sizes(halo.size()); // The sum of those of each unknown's cells.
  for (std::size_t k = 0; k < cells.size(); ++k)
    for (const PetscInt unknown : cells[k]) sizes[halo.local(unknown)] += static_cast<PetscInt>(cells[k].size());
  halo.combine(sizes, MPI_SUM);
  return !on_any_rank(halo.comm,
                      !std::equal(sizes.begin(), sizes.begin() + halo.owned, lengths.begin(), std::greater_equal()));
}

} // namespace

std::vector<PetscInt> telling_lengths(const Operator &op, PetscInt max_cell_size)
{
  const Halo &halo = op.halo;
  std::vector<PetscInt> lengths(halo.size());
  for (PetscInt row = 0; row < halo.owned; ++row) lengths[row] = op.rows.length(row);
  // A vertex of a hexahedral mesh is in this many cells, so a longer row hints at cells above the limit on their size.
  constexpr double cells_in_a_row = 8;
  const double dense = std::min(op.dense_length(), cells_in_a_row * max_cell_size);
  for (PetscInt row = 0; row < halo.owned; ++row)
    if (lengths[row] <= 1 || lengths[row] > dense || !op.has_diagonal[row]) lengths[row] = -1;
  halo.fill(lengths);
  return lengths;
}

std::optional<Ragged<PetscInt>> cells_from_inner_rows(const Operator &op, const std::vector<PetscInt> &lengths)
{
  // Short rows go first. One that is the shortest of its neighbours spares them the test.
  enum Finding : char { open, beaten, shortest };
  std::vector<Finding> findings(op.rows.count, open);
  const std::size_t mean = op.rows.value_count() / std::max<PetscInt>(op.rows.count, 1);
  for (const bool is_long : {false, true})
    for (PetscInt row = 0; row < op.rows.count; ++row) {
      if (findings[row] != open || std::cmp_greater(lengths[row], mean) != is_long || !is_shortest(op, lengths, row))
        continue;
      for (const PetscInt j : op.rows.diagonal.columns(row))
        if (findings[j] == open) findings[j] = beaten;
      findings[row] = shortest;
    }
  Ragged<PetscInt> cells;
  std::vector<PetscInt> columns;
  for (PetscInt row = 0; row < op.rows.count; ++row) {
    if (findings[row] != shortest) continue;
    op.rows.global_columns(row, columns);
    cells.push_back(columns);
  }
  const Halo halo(op.matrix, cells.data);
  if (!explain_all_rows(lengths, halo, cells)) return std::nullopt;
  const GhostRows ghosts(op.rows, halo, GhostRows::Content::pattern);
  if (on_any_rank(halo.comm, !are_cliques(op, lengths, halo, ghosts, cells))) return std::nullopt;
  return cells;
}

} // namespace dbpatch
