// PETSc's table of operations for a dbcell, and those that multiply, read and change it. Each adapts one to DBCell.
#include "operator/mat_type.hpp"

#include "operator/convert.hpp"
#include "operator/mat_operations.hpp"
#include "operator/summary.hpp"

#include <cstring>

namespace dbpatch
{
namespace
{

/// Whatever an operation takes, it fails.
template <class... Arguments>
PetscErrorCode refuse(Arguments...)
{
  return guarded([] {
    fail(PETSC_ERR_SUP, "This operation needs the sparse matrix, which the Mat type dbcell does not form. Call "
                        "MatConvert(A, MATAIJ, ...) first, or use -mat_type aij. As a preconditioner for a dbcell, "
                        "use -pc_type dbcombo, dbpatch or jacobi");
  });
}

// Products.

template <bool transpose>
PetscErrorCode multiply_vector(Mat mat, Vec x, Vec y)
{
  return with(mat, [&](DBCell &self) { self.multiply(x, y, transpose, false); });
}

template <bool transpose>
PetscErrorCode multiply_and_add(Mat mat, Vec x, Vec y, Vec z)
{
  return with(mat, [&](DBCell &self) {
    check(VecCopy(y, z));
    self.multiply(x, z, transpose, true);
  });
}

PetscErrorCode multiply_columns(Mat result)
{
  return with_all_ranks(result->product->A, [&](DBCell &self) {
    with_columns(result->product->B, result, [&](auto x, auto y, std::size_t count) {
      self.product().multiply(x, y, count, result->product->type == MATPRODUCT_AtB, false);
    });
    roll_call(comm_of(result));
    finish_assembly(result);
  });
}

PetscErrorCode plan_columns(Mat result)
{
  return guarded([&] {
    Mat mat = result->product->A, given = result->product->B;
    const bool transpose = result->product->type == MATPRODUCT_AtB;
    PetscLayout from = transpose ? mat->rmap : mat->cmap, to = transpose ? mat->cmap : mat->rmap;
    if (on_any_rank(comm_of(mat), from->n != given->rmap->n))
      fail(PETSC_ERR_ARG_SIZ, "The rows of the dense matrix are not split over the ranks as the dbcell needs them. "
                              "Give it the local size of the vector that MatCreateVecs() makes");
    check(MatSetSizes(result, to->n, given->cmap->n, to->N, given->cmap->N));
    if (!object(result)->type_name) check(MatSetType(result, object(given)->type_name));
    check(MatSetUp(result));
    result->ops->productnumeric = multiply_columns;
  });
}

/// PETSc forms a triple product with a dense matrix from the two that are offered here.
PetscErrorCode choose_product(Mat result)
{
  return guarded([&] {
    const Mat_Product &product = *result->product;
    PetscBool is_dense = PETSC_FALSE;
    check(PetscObjectBaseTypeCompareAny(object(product.B), &is_dense, MATSEQDENSE, MATMPIDENSE, ""));
    if (!is_dense || !has_type(product.A, MATDBCELL) || product.type == MATPRODUCT_ABt)
      result->ops->productsymbolic = refuse;
    else if (product.type == MATPRODUCT_AB || product.type == MATPRODUCT_AtB)
      result->ops->productsymbolic = plan_columns;
  });
}

// Reading and changing values.

PetscErrorCode get_diagonal(Mat mat, Vec diagonal)
{
  return with(mat, [&](DBCell &self) {
    const std::vector<PetscScalar> values = self.sum().diagonal();
    const VecValues<PetscScalar> to(diagonal);
    std::copy_n(values.begin(), std::min(values.size(), to.size()), to.begin());
  });
}

PetscErrorCode get_row(Mat mat, PetscInt row, PetscInt *length, PetscInt **columns, PetscScalar **values)
{
  return with(mat, [&](DBCell &self) {
    const PetscInt local = row - mat->rmap->rstart;
    if (!self.sum().owns(local))
      fail(PETSC_ERR_ARG_OUTOFRANGE, "Row ", row, " belongs to another rank. Call MatGetRow() on its owner");
    *length = self.lend_row(local, columns != nullptr, values != nullptr);
    if (columns) *columns = self.lent_columns.data();
    if (values) *values = self.lent_values.data();
  });
}

PetscErrorCode get_norm(Mat mat, NormType type, PetscReal *norm)
{
  return with_all_ranks(mat, [&](DBCell &self) { *norm = self.norm(type); });
}

PetscErrorCode zero_entries(Mat mat)
{
  return with(mat, [&](DBCell &self) {
    check(set_up_layout(mat));
    self.zero_entries();
  });
}

template <bool with_columns>
PetscErrorCode zero_rows(Mat mat, PetscInt count, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b)
{
  return with_all_ranks(mat, [&](DBCell &self) {
    self.zero_rows({rows, static_cast<std::size_t>(count)}, with_columns, diagonal, x, b);
  });
}

PetscErrorCode scale(Mat mat, PetscScalar factor)
{
  return with(mat, [&](DBCell &self) { self.scale(factor); });
}

PetscErrorCode scale_by_vectors(Mat mat, Vec left, Vec right)
{
  return with_all_ranks(mat, [&](DBCell &self) { self.scale(left, right); });
}

PetscErrorCode shift(Mat mat, PetscScalar value)
{
  return with_all_ranks(mat, [&](DBCell &self) { self.set_diagonal(std::vector(mat->rmap->n, value), ADD_VALUES); });
}

PetscErrorCode set_diagonal(Mat mat, Vec values, InsertMode mode)
{
  return with_all_ranks(mat, [&](DBCell &self) {
    check(set_up_layout(mat));
    self.set_diagonal(VecValues<const PetscScalar>(values), mode);
    finish_assembly(mat);
  });
}

/// PETSc calls it only if both are dbcells, and otherwise goes row by row.
PetscErrorCode add_matrix(Mat mat, PetscScalar factor, Mat other, MatStructure)
{
  return with_all_ranks(mat, [&](DBCell &self) {
    require_same_layout(mat, other);
    self.add(factor, dbcell_of(other));
    check(PetscObjectStateIncrease(object(mat)));
  });
}

// Views, and the table itself.

PetscErrorCode get_info(Mat mat, MatInfoType type, MatInfo *info)
{
  return with(mat, [&](DBCell &self) {
    check(set_up_layout(mat));
    std::array<double, 2> sums{static_cast<double>(self.sum().remainder.values.size()),
                               static_cast<double>(self.bytes())};
    sums[0] += static_cast<double>(self.sum().blocks.value_count());
    if (type != MAT_LOCAL)
      all_reduce_in_place(comm_of(mat), std::span<double>(sums), type == MAT_GLOBAL_MAX ? MPI_MAX : MPI_SUM);
    *info = {};
    info->block_size = 1;
    info->nz_allocated = info->nz_used = sums[0];
    info->memory = sums[1];
    info->assemblies = static_cast<double>(mat->num_ass);
  });
}

PetscErrorCode view_matrix(Mat mat, PetscViewer viewer)
{
  return guarded([&] {
    PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
    check(PetscViewerGetFormat(viewer, &format));
    const bool is_summary = format == PETSC_VIEWER_ASCII_INFO || format == PETSC_VIEWER_ASCII_INFO_DETAIL;
    if (has_type(viewer, PETSCVIEWERASCII) && is_summary) {
      for (const std::string &line : describe_dbcell(mat)) check(PetscViewerASCIIPrintf(viewer, "%s\n", line.c_str()));
      return;
    }
    const Handle<Mat> aij = aij_of(mat);
    if (object(mat)->name) check(PetscObjectSetName(object(aij), object(mat)->name));
    check(aij.get()->ops->view(aij, viewer));
  });
}

PetscErrorCode get_block_sum(Mat mat, const BlockSum **sum)
{
  return with(mat, [&](DBCell &self) { *sum = &self.sum(); });
}

/// Offers the functions that PETSc finds by name, or withdraws them.
void compose_functions(Mat mat, bool offer)
{
  const Composer compose{mat, offer};
  compose(get_block_sum_name, get_block_sum);
  compose_filling(compose);
  compose_copying(compose);
  compose("MatProductSetFromOptions_anytype_C", choose_product);
}

PetscErrorCode destroy_matrix(Mat mat)
{
  return guarded([&] {
    take_back_from_dmda(mat);
    const std::unique_ptr<DBCell> self(static_cast<DBCell *>(std::exchange(mat->data, nullptr)));
    compose_functions(mat, false);
  });
}

void offer_operations(_MatOps &ops)
{
  offer_filling(ops);
  offer_copying(ops);
  ops.mult = multiply_vector<false>;
  ops.multtranspose = multiply_vector<true>;
  ops.multadd = multiply_and_add<false>;
  ops.multtransposeadd = multiply_and_add<true>;
  ops.getdiagonal = get_diagonal;
  ops.getrow = get_row;
  ops.zeroentries = zero_entries;
  ops.zerorows = zero_rows<false>;
  ops.zerorowscolumns = zero_rows<true>;
  ops.scale = scale;
  ops.diagonalscale = scale_by_vectors;
  ops.shift = shift;
  ops.diagonalset = set_diagonal;
  ops.axpy = add_matrix;
  ops.norm = get_norm;
  ops.getinfo = get_info;
  ops.view = view_matrix;
  ops.destroy = destroy_matrix;
}

/// PETSc's own message for a missing operation would not name the remedy.
void refuse_operations(_MatOps &ops)
{
  const auto refuse_all = [](auto &...operations) { ((operations = refuse), ...); };
  refuse_all(ops.sor, ops.solve, ops.lufactor, ops.choleskyfactor, ops.ilufactor, ops.iccfactor, ops.getinertia);
  refuse_all(ops.transpose, ops.transposesymbolic, ops.permute, ops.conjugate, ops.realpart, ops.imaginarypart,
             ops.setrandom, ops.setvaluesrow);
  refuse_all(ops.createsubmatrix, ops.createsubmatrices, ops.createsubmatricesmpi, ops.getdiagonalblock,
             ops.getmultiprocblock, ops.increaseoverlap, ops.getseqnonzerostructure, ops.creatempimatconcatenateseqmat,
             ops.invertblockdiagonal, ops.invertvariableblockdiagonal, ops.multdiagonalblock, ops.creategraph);
  refuse_all(ops.getvalues, ops.equal, ops.issymmetric, ops.ishermitian, ops.isstructurallysymmetric, ops.getrowmax,
             ops.getrowmin, ops.getrowmaxabs, ops.getrowminabs, ops.getcolumnreductions, ops.findnonzerorows,
             ops.findoffblockdiagonalentries, ops.fdcoloringcreate);
}

PetscErrorCode has_operation_of(Mat, MatOperation operation, PetscBool *has)
{
  _MatOps offered{};
  offer_operations(offered);
  void (*function)() = nullptr;
  std::memcpy(&function, reinterpret_cast<const char *>(&offered) + operation * sizeof(function), sizeof(function));
  *has = function ? PETSC_TRUE : PETSC_FALSE;
  return PETSC_SUCCESS;
}

const Sharing &sharing_of(Mat matrix)
{
  if (!has_type(matrix, MATDBCELL))
    fail(PETSC_ERR_ARG_WRONG, "The matrix is not a dbcell. Call MatSetType(A, MATDBCELL) first");
  return dbcell_of(matrix).sharing;
}

} // namespace

DBCell &dbcell_of(Mat matrix)
{
  take_back_from_dmda(matrix);
  DBCell &self = *static_cast<DBCell *>(matrix->data);
  if (self.mat != matrix) self.move_to(matrix); // An operation in place has built a new Mat, and taken its contents.
  return self;
}

void make_dbcell(Mat matrix)
{
  matrix->data = std::make_unique<DBCell>(matrix).release();
  refuse_operations(*matrix->ops);
  offer_operations(*matrix->ops);
  matrix->ops->hasoperation = has_operation_of;
  compose_functions(matrix, true);
  check(PetscObjectChangeTypeName(object(matrix), MATDBCELL));
}

void register_dbcell_factors()
{
  for (const MatFactorType type : {MAT_FACTOR_LU, MAT_FACTOR_CHOLESKY, MAT_FACTOR_ILU, MAT_FACTOR_ICC})
    check(MatSolverTypeRegister(MATSOLVERPETSC, MATDBCELL, type, refuse));
}

} // namespace dbpatch

using namespace dbpatch;

PetscErrorCode MatDBCellSetTolerance(Mat A, PetscReal tol)
{
  return guarded([&] {
    if (has_type(A, MATDBCELL)) dbcell_of(A).set_tolerance(tol);
  });
}

PetscErrorCode MatDBCellGetTolerance(Mat A, PetscReal *tol)
{
  return guarded([&] {
    if (const Sharing &sharing = sharing_of(A); tol) *tol = sharing.tolerance;
  });
}

PetscErrorCode MatDBCellSetMaxRank(Mat A, PetscInt rank)
{
  return guarded([&] {
    if (has_type(A, MATDBCELL)) dbcell_of(A).set_max_rank(rank);
  });
}

PetscErrorCode MatDBCellGetMaxRank(Mat A, PetscInt *rank)
{
  return guarded([&] {
    if (const Sharing &sharing = sharing_of(A); rank) *rank = sharing.max_rank;
  });
}
