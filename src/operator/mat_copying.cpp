// The operations that copy the values of a dbcell: to and from another matrix, a file, or its own store.
#include "operator/convert.hpp"
#include "operator/mat_operations.hpp"
#include "operator/split.hpp"

namespace dbpatch
{
namespace
{

PetscErrorCode copy(Mat mat, Mat target, MatStructure structure)
{
  if (!has_type(target, MATDBCELL))
    return guarded([&] { check(MatCopy(aij_of(mat), target, DIFFERENT_NONZERO_PATTERN)); });
  return with_all_ranks(target, [&](DBCell &self) {
    check(set_up_layout(target));
    require_same_layout(mat, target);
    self.copy_from(dbcell_of(mat), structure == SAME_NONZERO_PATTERN || structure == SUBSET_NONZERO_PATTERN);
    target->insertmode = NOT_SET_VALUES;
    target->assembled = PETSC_TRUE;
  });
}

PetscErrorCode duplicate(Mat mat, MatDuplicateOption option, Mat *result)
{
  return guarded([&] {
    Handle<Mat> made;
    check(MatCreate(comm_of(mat), made.out()));
    check(MatSetLayouts(made, mat->rmap, mat->cmap));
    check(MatSetType(made, MATDBCELL));
    check(set_up_layout(made));
    check(with_all_ranks(made, [&](DBCell &self) {
      self.duplicate(dbcell_of(mat));
      if (option != MAT_COPY_VALUES) self.zero_entries();
    }));
    made.get()->assembled = PETSC_TRUE;
    *result = made.release();
  });
}

PetscErrorCode store_matrix_values(Mat mat)
{
  return with(mat, [&](DBCell &self) { self.store_values(); });
}

PetscErrorCode retrieve_matrix_values(Mat mat)
{
  return with_all_ranks(mat, [&](DBCell &self) {
    self.retrieve_values();
    check(PetscObjectStateIncrease(object(mat)));
  });
}

/// Hands the result of a conversion over as the caller asked.
void deliver_conversion(Mat mat, Handle<Mat> made, MatReuse reuse, Mat *result)
{
  if (reuse == MAT_INITIAL_MATRIX) *result = made.release();
  else if (reuse == MAT_REUSE_MATRIX) check(MatCopy(made, *result, DIFFERENT_NONZERO_PATTERN));
  else {
    // The matrix stays the same object, so it keeps what the user attached to it.
    if (mat->rmap->mapping && mat->cmap->mapping)
      check(MatSetLocalToGlobalMapping(made, mat->rmap->mapping, mat->cmap->mapping));
    check(MatSetNullSpace(made, mat->nullsp));
    check(MatSetTransposeNullSpace(made, mat->transnullsp));
    check(MatSetNearNullSpace(made, mat->nearnullsp));
    check(MatSetOptionsPrefix(made, object(mat)->prefix));
    check(MatHeaderReplace(mat, made.address()));
  }
}

PetscErrorCode convert_to(Mat mat, MatType type, MatReuse reuse, Mat *result)
{
  return guarded([&] {
    Handle<Mat> made = aij_of(mat);
    check(MatPropagateSymmetryOptions(mat, made));
    if (reuse != MAT_REUSE_MATRIX) check(MatConvert(made, type, MAT_INPLACE_MATRIX, made.address()));
    deliver_conversion(mat, std::move(made), reuse, result);
  });
}

PetscErrorCode convert_from(Mat mat, MatType, MatReuse reuse, Mat *result)
{
  return guarded([&] {
    const bool is_copy = has_type(mat, MATDBCELL);
    Handle<Mat> made = is_copy ? Handle<Mat>(mat) : dbcell_like(mat);
    if (reuse == MAT_REUSE_MATRIX && !is_copy && has_type(*result, MATDBCELL))
      dbcell_of(made).sharing = dbcell_of(*result).sharing;
    if (!is_copy) with_roll_calls(comm_of(mat), [&] { fill_by_cells(mat, made); });
    deliver_conversion(mat, std::move(made), reuse, result);
  });
}

/// An AIJ matrix with the sizes and the options of this one reads the file, which may change the block size.
PetscErrorCode load(Mat mat, PetscViewer viewer)
{
  return with_all_ranks(mat, [&](DBCell &self) {
    Handle<Mat> aij;
    check(MatCreate(comm_of(mat), aij.out()));
    check(PetscLayoutDuplicate(mat->rmap, &aij.get()->rmap));
    check(PetscLayoutDuplicate(mat->cmap, &aij.get()->cmap));
    check(MatSetOptionsPrefix(aij, object(mat)->prefix));
    check(PetscObjectSetOptions(object(aij), object(mat)->options));
    if (object(mat)->name) check(PetscObjectSetName(object(aij), object(mat)->name));
    check(MatSetType(aij, MATAIJ));
    check(MatLoad(aij, viewer));
    const PetscLayout rows = aij.get()->rmap, columns = aij.get()->cmap;
    check(MatSetSizes(mat, rows->n, columns->n, rows->N, columns->N));
    PetscInt row_block = 1, column_block = 1;
    check(MatGetBlockSizes(aij, &row_block, &column_block));
    if (row_block * column_block > 1) check(MatSetBlockSizes(mat, row_block, column_block));
    check(set_up_layout(mat));
    self.make_empty();
    fill_by_cells(aij, mat);
  });
}

} // namespace

void require_same_layout(Mat a, Mat b)
{
  if (on_any_rank(comm_of(a), a->rmap->n != b->rmap->n || a->cmap->n != b->cmap->n))
    fail(PETSC_ERR_ARG_SIZ, "The two matrices are split differently over the ranks. Give them the same local sizes");
}

void offer_copying(_MatOps &ops)
{
  ops.copy = copy;
  ops.duplicate = duplicate;
  ops.convert = convert_to;
  ops.convertfrom = convert_from;
  ops.load = load;
}

void compose_copying(const Composer &compose)
{
  compose("MatStoreValues_C", store_matrix_values);
  compose("MatRetrieveValues_C", retrieve_matrix_values);
}

} // namespace dbpatch
