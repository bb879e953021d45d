#include "matrix/as_aij.hpp"

#include "base/comm.hpp"

#include <algorithm>
#include <array>

namespace dbpatch
{
namespace
{

/// The matrices of which a wrapper is made, or nothing if it is no wrapper.
std::optional<std::vector<Mat>> parts_of(Mat matrix)
{
  std::vector<Mat> parts(1);
  if (has_type(matrix, MATNEST)) {
    PetscInt rows = 0, columns = 0;
    Mat **blocks = nullptr;
    check(MatNestGetSubMats(matrix, &rows, &columns, &blocks));
    for (PetscInt i = 0; i < rows; ++i) parts.insert(parts.end(), blocks[i], blocks[i] + columns);
  } else if (has_type(matrix, MATIS)) {
    Mat local = nullptr;
    check(MatISGetLocalMat(matrix, &local));
    parts.front() = local;
    check(MatISRestoreLocalMat(matrix, &local));
  } else if (has_type(matrix, MATTRANSPOSEVIRTUAL)) check(MatTransposeGetMat(matrix, parts.data()));
  else if (has_type(matrix, MATHERMITIANTRANSPOSEVIRTUAL)) check(MatHermitianTransposeGetMat(matrix, parts.data()));
  else if (has_type(matrix, MATNORMAL)) check(MatNormalGetMat(matrix, parts.data()));
  else if (has_type(matrix, MATNORMALHERMITIAN)) check(MatNormalHermitianGetMat(matrix, parts.data()));
  else return std::nullopt;
  std::erase(parts, nullptr);
  return parts;
}

/// MatConvert() takes any operator, but one that stores no values it multiplies by every unit vector, and makes dense.
void refuse_implicit(Mat matrix)
{
  if (const auto parts = parts_of(matrix)) {
    std::ranges::for_each(*parts, refuse_implicit);
    return;
  }
  PetscBool converts = PETSC_FALSE;
  const bool has_rows = has_operation(matrix, MATOP_GET_ROW);
  check(PetscObjectTypeCompareAny(object(matrix), &converts, MATMPISELL, MATSEQMAIJ, MATMPIMAIJ, MATSEQKAIJ, MATMPIKAIJ,
                                  MATHYPRE, MATELEMENTAL, MATSCALAPACK, ""));
  if (converts || (has_rows && !has_type(matrix, MATSHELL) && !has_type(matrix, MATPYTHON))) return;
  MatType type = nullptr;
  check(MatGetType(matrix, &type));
  fail(PETSC_ERR_ARG_WRONG, "An operator of type ", type, " is matrix-free, so its values cannot be read. Give an ",
       "assembled preconditioning matrix, as -pc_fieldsplit_schur_precondition selfp does for a Schur complement. Or "
       "call PCDBPatchSetPatches() and PCDBPatchSetComputeMatrix(), and for a coarse space "
       "PCDBCoarseSetInterpolation() and PCDBCoarseSetOperator()");
}

/// Collective. An AIJ copy of an MPIBAIJ or MPISELL matrix. MatConvert() would take the user's matrix apart and
/// assemble it again, which every PC takes for a change.
Handle<Mat> copy_of_halves(Mat matrix)
{
  Mat diagonal = nullptr, off_diagonal = nullptr;
  const PetscInt *outside = nullptr;
  const bool by_blocks = has_base_type(matrix, MATMPIBAIJ);
  check((by_blocks ? MatMPIBAIJGetSeqBAIJ : MatMPISELLGetSeqSELL)(matrix, &diagonal, &off_diagonal, &outside));
  // An MPISELL that MatConvert() made does not yet know its ranges.
  std::array<PetscLayout, 2> layouts{};
  check(MatGetLayouts(matrix, &layouts.front(), &layouts.back()));
  for (PetscLayout layout : layouts) check(PetscLayoutSetUp(layout));
  PetscInt first = 0, end = 0, first_column = 0, block = 1;
  check(MatGetOwnershipRange(matrix, &first, &end));
  check(MatGetOwnershipRangeColumn(matrix, &first_column, nullptr));
  if (by_blocks) check(MatGetBlockSize(matrix, &block));
  const auto for_rows = [&](auto &&visit) {
    together(comm_of(matrix), [&] {
      for (PetscInt row = 0; row < end - first; ++row)
        for (Mat half : {diagonal, off_diagonal}) {
          PetscInt length = 0;
          const PetscInt *columns = nullptr;
          const PetscScalar *values = nullptr;
          check(MatGetRow(half, row, &length, &columns, &values));
          const Finally restore([&] { return MatRestoreRow(half, row, &length, &columns, &values); });
          visit(row, half == diagonal, std::span(columns, length), values);
        }
    });
  };

  std::vector<PetscInt> near(end - first), far(near), names;
  for_rows([&](PetscInt row, bool is_near, auto columns, auto) { (is_near ? near : far)[row] = std::ssize(columns); });
  Handle<Mat> copy = matrix_like(matrix, MATMPIAIJ);
  check(MatMPIAIJSetPreallocation(copy, 0, near.data(), 0, far.data()));
  for_rows([&](PetscInt row, bool is_near, auto columns, const PetscScalar *values) {
    names.clear();
    for (const PetscInt j : columns)
      names.push_back(is_near ? first_column + j : block * outside[j / block] + j % block);
    row += first;
    check(MatSetValues(copy, 1, &row, static_cast<PetscInt>(names.size()), names.data(), values, INSERT_VALUES));
  });
  finish_assembly(copy);
  return copy;
}

} // namespace

Handle<Mat> matrix_like(Mat matrix, MatType type)
{
  PetscInt rows = 0, columns = 0, row_block = 1, column_block = 1;
  check(MatGetLocalSize(matrix, &rows, &columns));
  check(MatGetBlockSizes(matrix, &row_block, &column_block));
  Handle<Mat> like;
  roll_call(comm_of(matrix));
  check(MatCreate(comm_of(matrix), like.out()));
  check(MatSetSizes(like, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetBlockSizes(like, row_block, column_block));
  check(MatSetType(like, type));
  return like;
}

Handle<Mat> as_aij(Mat matrix)
{
  if (has_base_type(matrix, MATSEQAIJ) || has_base_type(matrix, MATMPIAIJ)) return Handle<Mat>(matrix);
  together(comm_of(matrix), [&] { refuse_implicit(matrix); });
  if (has_base_type(matrix, MATMPIBAIJ) || has_base_type(matrix, MATMPISELL)) return copy_of_halves(matrix);
  Handle<Mat> copy;
  check(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, copy.out()));
  return copy;
}

} // namespace dbpatch
