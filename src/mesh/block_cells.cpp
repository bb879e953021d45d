#include "mesh/block_cells.hpp"

#include "base/simd.hpp"
#include "matrix/lists.hpp"

namespace dbpatch
{
namespace
{

/// A cell lies in the blocks of this many faces or more, and a facet in those of two cells at most.
constexpr PetscInt least_faces = 3;
/// The outermost blocks are taken for faces unless there are this many of them for each block that looks like a cell.
/// Hexahedra have three faces to a cell, and more on a small mesh, where only the inner cells count. A larger number
/// would take a few nested blocks for a sign of discontinuous elements.
constexpr int faces_to_a_cell = 8;

/// Puts each value after those that are smaller. Counting them takes no branch, and less time than reading a block.
DBPATCH_VECTORIZED void place_in_order(std::span<const PetscInt> values, PetscInt *to)
{
  using Integers = PetscInt __attribute__((vector_size(lane_count * sizeof(PetscInt))));
  for (std::size_t first = 0; first < values.size(); first += lane_count) {
    Integers some{}, smaller{};
#pragma GCC unroll 8
    for (std::size_t p = 0; p < lane_count; ++p) some[p] = values[std::min(first + p, values.size() - 1)];
    for (const PetscInt value : values) smaller -= value < some; // A comparison that holds gives -1.
#pragma GCC unroll 8
    for (std::size_t p = 0; p < lane_count; ++p) to[smaller[p]] = some[p];
  }
}

/// Without its repeats, and not if it is empty.
void append_sorted(std::span<const PetscInt> list, Ragged<PetscInt> &lists)
{
  if (list.empty()) return;
  const auto added = lists.data.insert(lists.data.end(), list.size(), -1);
  place_in_order(list, &*added);
  lists.data.erase(std::remove(added, lists.data.end(), -1), lists.data.end());
  lists.close();
}

/// Collective. For each of this rank's lists, the number of longer lists on any rank that contain it. This rank owns
/// the median of each of its lists.
std::vector<PetscInt> count_supersets(Mat matrix, const BlockSum &sum, const Ragged<PetscInt> &mine)
{
  const Ragged<PetscInt> arrived = deliver_to_owners(matrix, mine).lists;
  const auto median = [&](std::size_t k) { return mine[k][mine[k].size() / 2] - sum.first_row; };
  std::size_t longest = 0;
  for (const Ragged<PetscInt> *lists : {&mine, &arrived})
    for (std::size_t k = 0; k < lists->size(); ++k) longest = std::max(longest, (*lists)[k].size());
  std::vector<PetscInt> medians(mine.size()), counts(mine.size());
  for (std::size_t k = 0; k < mine.size(); ++k) medians[k] = mine[k].size() < longest ? median(k) : -1;
  const Ragged<PetscInt> at_row = group_by(medians, sum.row_count);
  for (const Ragged<PetscInt> *lists : {&mine, &arrived})
    for (std::size_t k = 0; k < lists->size(); ++k)
      for (const auto larger = (*lists)[k]; const PetscInt i : larger)
        for (const PetscInt own : sum.owns(i - sum.first_row) ? at_row[i - sum.first_row] : std::span<const PetscInt>())
          counts[own] += mine[own].size() < larger.size() && std::ranges::includes(larger, mine[own]) ? 1 : 0;
  return counts;
}

Ragged<PetscInt> those_within_another(const Ragged<PetscInt> &lists, const std::vector<PetscInt> &supersets,
                                      bool within)
{
  Ragged<PetscInt> chosen;
  chosen.data.reserve(lists.data.size());
  for (std::size_t k = 0; k < lists.size(); ++k)
    if ((supersets[k] > 0) == within) chosen.push_back(lists[k]);
  return chosen;
}

/// Collective. Whether each coupling lies within one of the lists, but for those of dense rows.
bool cover_the_pattern(const Operator &op, Ragged<PetscInt> lists)
{
  const Halo &halo = op.halo;
  const Ragged<PetscInt> arrived = deliver_to_owners(op.matrix, lists).lists;
  const double longest = op.dense_length();
  std::vector<PetscInt> is_dense(halo.size());
  for (PetscInt row = 0; row < halo.owned; ++row) is_dense[row] = op.rows.length(row) > longest ? 1 : 0;
  halo.fill(is_dense);
  bool covered = true;
  together(halo.comm, [&] {
    for (std::size_t k = 0; k < arrived.size(); ++k) lists.push_back(arrived[k]);
    lists = halo.local(std::move(lists));
    const Ragged<PetscInt> lists_of = transpose(lists, halo.size() + 1);
    std::vector<PetscInt> near(halo.size() + 1, -1);
    for (PetscInt row = 0; row < halo.owned && covered; ++row) {
      const PetscInt twin = op.twins[row];
      if (is_dense[row] || (twin < row && std::ranges::equal(lists_of[row], lists_of[twin]))) continue;
      for (const PetscInt k : lists_of[row])
        for (const PetscInt j : lists[k]) near[j] = row;
      op.local().for_columns(row,
                             [&](PetscInt j) { covered = covered && (near[j] == row || j == row || is_dense[j]); });
    }
  });
  return !on_any_rank(halo.comm, !covered);
}

} // namespace

std::optional<Ragged<PetscInt>> cells_of_blocks(const Operator &op)
{
  Mat matrix = op.given;
  if (!block_sum_of(matrix) || !block_sum_of(matrix)->holds_cells()) return std::nullopt;
  const BlockSum &sum = *block_sum_of(matrix);
  Ragged<PetscInt> lists;
  lists.data.reserve(sum.blocks.columns.data.size() + sum.summed.data.size());
  std::vector<PetscInt> list;
  for (std::size_t k = 0; k < sum.blocks.size(); ++k) {
    if (!sum.blocks.is_on_diagonal(k)) continue;
    list.clear();
    for (const PetscInt j : sum.blocks.columns[k])
      if (j >= 0) list.push_back(sum.halo.global(j));
    append_sorted(list, lists);
  }
  for (std::size_t k = 0; k < sum.summed.size(); ++k) append_sorted(sum.summed[k], lists);
  lists = distinct_lists(matrix, lists);
  if (on_any_rank(sum.halo.comm, sum.loose_values > 0) && !cover_the_pattern(op, lists)) return std::nullopt;

  // If the outermost blocks are faces, they are dropped. The cells are the outermost of those that remain.
  std::vector<PetscInt> supersets = count_supersets(matrix, sum, lists);
  std::int64_t margin = 0;
  for (const PetscInt count : supersets) margin += count == 0 ? -1 : count >= least_faces ? faces_to_a_cell : 0;
  if (all_reduce(sum.halo.comm, margin, MPI_SUM) > 0) {
    lists = those_within_another(lists, supersets, true);
    supersets = count_supersets(matrix, sum, lists);
  }
  return those_within_another(lists, supersets, false);
}

} // namespace dbpatch
