#include "operator/convert.hpp"

#include "operator/dbcell.hpp"

namespace dbpatch
{

Handle<Mat> dbcell_like(Mat matrix)
{
  Handle<Mat> like = matrix_like(matrix, MATDBCELL);
  check(MatSetUp(like));
  const char *prefix = nullptr;
  PetscOptions options = nullptr;
  Sharing sharing;
  PetscBool has_tolerance = PETSC_FALSE;
  check(MatGetOptionsPrefix(matrix, &prefix));
  check(PetscObjectGetOptions(object(matrix), &options));
  check(PetscOptionsGetReal(options, prefix, "-mat_dbcell_tol", &sharing.tolerance, &has_tolerance));
  check(PetscOptionsGetInt(options, prefix, "-mat_dbcell_max_rank", &sharing.max_rank, nullptr));
  if (has_tolerance) dbcell_of(like).set_tolerance(sharing.tolerance);
  dbcell_of(like).set_max_rank(sharing.max_rank);
  return like;
}

Handle<Mat> aij_of(Mat dbcell)
{
  Handle<Mat> aij = matrix_like(dbcell, MATAIJ);
  with_roll_calls(comm_of(dbcell), [&] {
    const OwnedRows rows(dbcell);
    std::vector<PetscInt> near(rows.count), far(rows.count), columns;
    for (PetscInt row = 0; row < rows.count; ++row) {
      const PetscInt twin = rows.blocks->twins[row];
      far[row] = twin < row             ? far[twin]
                 : rows.outside.empty() ? 0
                                        : static_cast<PetscInt>(rows.off_diagonal.columns(row).size());
      near[row] = rows.length(row) - far[row];
    }
    roll_call(comm_of(dbcell));
    check(MatSeqAIJSetPreallocation(aij, 0, near.data()));
    check(MatMPIAIJSetPreallocation(aij, 0, near.data(), 0, far.data()));
    std::vector<PetscScalar> values;
    for (PetscInt i = 0, row = rows.first; i < rows.count; ++i, ++row) {
      rows.global_columns(i, columns);
      rows.global_values(i, values);
      check(MatSetValues(aij, 1, &row, rows.length(i), columns.data(), values.data(), INSERT_VALUES));
    }
  });
  finish_assembly(aij);
  return aij;
}

} // namespace dbpatch
