#include "patches/rows.hpp"

#include "patches/local_matrix.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

PetscInt median(std::span<const PetscInt> sorted) { return sorted[sorted.size() / 2]; }

} // namespace

Ragged<PetscInt> distinct_lists(Mat matrix, const Ragged<PetscInt> &lists)
{
  const Owners owner(matrix);
  std::map<int, Ragged<PetscInt>> outgoing;
  for (std::size_t k = 0; k < lists.size(); ++k) outgoing[owner(median(lists[k]))].push_back(lists[k]);
  const Ragged<PetscInt> mine = deliver_lists(comm_of(matrix), outgoing);

  std::vector<std::size_t> order(mine.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, [&](std::size_t a, std::size_t b) {
    if (median(mine[a]) != median(mine[b])) return median(mine[a]) < median(mine[b]);
    return std::ranges::lexicographical_compare(mine[a], mine[b]);
  });
  Ragged<PetscInt> distinct;
  for (std::size_t i = 0; i < order.size(); ++i)
    if (i == 0 || !std::ranges::equal(mine[order[i]], mine[order[i - 1]])) distinct.push_back(mine[order[i]]);
  return distinct;
}

std::string describe_row_lengths(Mat matrix)
{
  constexpr std::size_t most_shown = 12;
  const OwnedRows rows(matrix);
  std::map<PetscInt, PetscInt> mine;
  for (PetscInt row = 0; row < rows.count; ++row) ++mine[rows.length(row)];
  const std::map<PetscInt, PetscInt> all = sum_counts(comm_of(matrix), mine);

  std::vector<std::pair<PetscInt, PetscInt>> shown(all.begin(), all.end());
  std::ranges::stable_sort(shown, std::greater(), &std::pair<PetscInt, PetscInt>::second);
  shown.resize(std::min(shown.size(), most_shown));
  std::ranges::sort(shown);
  std::string text;
  for (const auto &[length, count] : shown) text += concat(text.empty() ? "" : ", ", length, " (", count, " rows)");
  return concat("the row lengths are ", text.empty() ? "none" : text, all.size() > most_shown ? " and rarer ones" : "");
}

Ragged<PetscInt> rows_of_length(Mat matrix, const std::vector<PetscInt> &lengths)
{
  const OwnedRows rows(matrix);
  Ragged<PetscInt> patterns;
  std::vector<PetscInt> columns, matches(lengths.size()), last_pattern(rows.count, -1);
  for (PetscInt row = 0; row < rows.count; ++row) {
    if (std::ranges::find(lengths, rows.length(row)) == lengths.end()) continue;
    for (std::size_t i = 0; i < lengths.size(); ++i) matches[i] += lengths[i] == rows.length(row);
    rows.global_columns(row, columns);
    if (last_pattern[row] >= 0 && std::ranges::equal(patterns[last_pattern[row]], columns)) continue;
    for (const PetscInt j : rows.diagonal.columns(row)) last_pattern[j] = static_cast<PetscInt>(patterns.size());
    patterns.push_back(columns);
  }

  all_reduce_in_place(comm_of(matrix), std::span(matches), MPI_SUM);
  if (const auto none = std::ranges::find(matches, 0); none != matches.end())
    fail(PETSC_ERR_ARG_WRONG, "No row has ", lengths[none - matches.begin()],
         " entries: ", describe_row_lengths(matrix),
         ". Give -pc_dbpatch_patch_size one of these, or remove it to have the cells inferred. If explicit zeros were "
         "dropped, assemble the matrix with them");
  return distinct_lists(matrix, patterns);
}

Ragged<PetscInt> around_zero_diagonals(Mat matrix)
{
  const OwnedRows rows(matrix);
  const Halo halo(matrix, rows.outside);
  const GhostRows names(rows, halo, GhostRows::Content::nothing);
  const LocalMatrix local{rows, names, halo};
  std::vector<PetscInt> is_zero(halo.size());
  for (PetscInt row = 0; row < rows.count; ++row) is_zero[row] = local.at(row, row) == 0.0;
  halo.fill(is_zero);

  Ragged<PetscInt> patches;
  for (PetscInt row = 0; row < rows.count; ++row) {
    if (!is_zero[row]) continue;
    patches.data.push_back(halo.global(row));
    local.for_columns(row, [&](PetscInt j) {
      if (!is_zero[j]) patches.data.push_back(halo.global(j));
    });
    patches.close();
    std::ranges::sort(patches[patches.size() - 1]);
  }
  if (!on_any_rank(halo.comm, patches.size() > 0))
    fail(PETSC_ERR_ARG_WRONG, "Without a DMPlex, Vanka patches are built around the rows with a zero diagonal, and the "
                              "matrix has none. Call KSPSetDM() or PCDBPatchSetPatches(), or use "
                              "-pc_dbpatch_construct_type rows");
  return patches;
}

} // namespace dbpatch
