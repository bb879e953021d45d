#include "patches/rows.hpp"

#include "matrix/lists.hpp"

#include <algorithm>

namespace dbpatch
{

Ragged<PetscInt> rows_of_length(const Operator &op, const std::vector<PetscInt> &lengths)
{
  const OwnedRows &rows = op.rows;
  Ragged<PetscInt> patterns;
  std::vector<PetscInt> columns, matches(lengths.size());
  for (PetscInt row = 0; row < rows.count; ++row) {
    if (std::ranges::find(lengths, rows.length(row)) == lengths.end()) continue;
    for (std::size_t i = 0; i < lengths.size(); ++i) matches[i] += lengths[i] == rows.length(row);
    if (op.twins[row] != row) continue;
    rows.global_columns(row, columns);
    patterns.push_back(columns);
  }

  all_reduce_in_place(op.halo.comm, std::span(matches), MPI_SUM);
  if (const auto none = std::ranges::find(matches, 0); none != matches.end())
    fail(PETSC_ERR_ARG_WRONG, "No row has ", lengths[none - matches.begin()], " entries: ", describe_row_lengths(rows),
         ". Give -pc_dbpatch_patch_size one of these, or remove it to have the cells inferred. If explicit zeros were "
         "dropped, assemble the matrix with them");
  return distinct_lists(op.matrix, patterns);
}

Ragged<PetscInt> around_zero_diagonals(const Operator &op)
{
  const OwnedRows &rows = op.rows;
  const Halo &halo = op.halo;
  const LocalMatrix local = op.local();
  std::vector<PetscInt> is_zero(halo.size());
  for (PetscInt row = 0; row < rows.count; ++row) is_zero[row] = op.diagonal[row] == 0.0;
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
