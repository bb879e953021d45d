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

} // namespace dbpatch
