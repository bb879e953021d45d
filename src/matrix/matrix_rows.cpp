#include "matrix/matrix_rows.hpp"

#include "base/comm.hpp"

#include <algorithm>
#include <optional>

namespace dbpatch
{
namespace
{

bool has_base_type(Mat matrix, const char *type)
{
  PetscBool same = PETSC_FALSE;
  check(PetscObjectBaseTypeCompare(object(matrix), type, &same));
  return same;
}

struct Halves {
  Mat diagonal = nullptr, off_diagonal = nullptr;
  const PetscInt *outside = nullptr;
};

Halves halves_of(Mat aij)
{
  Halves halves{aij};
  if (has_base_type(aij, MATMPIAIJ))
    check(MatMPIAIJGetSeqAIJ(aij, &halves.diagonal, &halves.off_diagonal, &halves.outside));
  return halves;
}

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
  check(PetscObjectTypeCompareAny(object(matrix), &converts, MATSEQMAIJ, MATMPIMAIJ, MATSEQKAIJ, MATMPIKAIJ, MATHYPRE,
                                  MATELEMENTAL, MATSCALAPACK, ""));
  if (converts || (has_rows && !has_type(matrix, MATSHELL) && !has_type(matrix, MATPYTHON))) return;
  MatType type = nullptr;
  check(MatGetType(matrix, &type));
  fail(PETSC_ERR_ARG_WRONG, "An operator of type ", type, " is matrix-free, so its values cannot be read. Give an ",
       "assembled preconditioning matrix, as -pc_fieldsplit_schur_precondition selfp does for a Schur complement. Or "
       "call PCDBPatchSetPatches() and PCDBPatchSetComputeMatrix(), and for a coarse space "
       "PCDBCoarseSetInterpolation() and PCDBCoarseSetOperator()");
}

} // namespace

void require_square(Mat matrix)
{
  PetscInt rows = 0, columns = 0, my_rows = 0, my_columns = 0;
  PetscBool assembled = PETSC_FALSE;
  check(MatGetSize(matrix, &rows, &columns));
  check(MatGetLocalSize(matrix, &my_rows, &my_columns));
  check(MatAssembled(matrix, &assembled));
  together(comm_of(matrix), [&] {
    if (!assembled)
      fail(PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled. Call MatAssemblyBegin() and MatAssemblyEnd() first");
    if (rows != columns)
      fail(PETSC_ERR_ARG_SIZ, "The matrix is ", rows, " x ", columns,
           ", and patches need a square one. For least "
           "squares, give the normal equations as the preconditioning matrix");
    if (my_rows != my_columns)
      fail(PETSC_ERR_ARG_SIZ, "The matrix has ", my_rows, " local rows but ", my_columns,
           " local columns. Give MatSetSizes() the same local size for both");
  });
}

Handle<Mat> as_aij(Mat matrix)
{
  if (has_base_type(matrix, MATSEQAIJ) || has_base_type(matrix, MATMPIAIJ)) return Handle<Mat>(matrix);
  together(comm_of(matrix), [&] { refuse_implicit(matrix); });
  Handle<Mat> copy;
  check(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, copy.out()));
  return copy;
}

Pattern pattern_of(Mat matrix)
{
  Pattern pattern;
  check(PetscObjectGetId(object(matrix), &pattern.id));
  check(MatGetNonzeroState(matrix, &pattern.state));
  return pattern;
}

Origin origin_of(Mat matrix, DM dm)
{
  Origin origin{pattern_of(matrix)};
  if (dm) check(PetscObjectGetId(object(dm), &origin.dm));
  return origin;
}

CompressedRows::CompressedRows(Mat matrix) : matrix_(matrix)
{
  if (!matrix) return;
  PetscInt rows = 0;
  PetscBool done = PETSC_FALSE;
  check(MatGetRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &rows, &starts_, &columns_, &done));
  if (!done) fail(PETSC_ERR_SUP, "This kind of AIJ matrix does not show its rows. Convert it to MATAIJ");
  check(MatSeqAIJGetArrayRead(matrix, &values_));
}

CompressedRows::~CompressedRows()
{
  if (!matrix_) return;
  PetscInt rows = 0;
  PetscBool done = PETSC_FALSE;
  (void)MatSeqAIJRestoreArrayRead(matrix_, &values_);
  (void)MatRestoreRowIJ(matrix_, 0, PETSC_FALSE, PETSC_FALSE, &rows, &starts_, &columns_, &done);
}

std::span<const PetscInt> CompressedRows::summed_columns(PetscInt row) const
{
  const BlockRows::Columns &listed = blocks_->columns(row);
  return owned_columns_ ? std::span(listed.all).first(listed.owned) : std::span(listed.all).subspan(listed.owned);
}

std::span<const PetscScalar> CompressedRows::summed_values(PetscInt row) const
{
  const std::size_t owned = blocks_->columns(row).owned;
  return owned_columns_ ? blocks_->values(row).first(owned) : blocks_->values(row).subspan(owned);
}

OwnedRows::OwnedRows(Mat assembled)
    : matrix(assembled), blocks(block_sum_of(matrix) ? std::make_shared<BlockRows>(*block_sum_of(matrix)) : nullptr),
      diagonal(blocks ? CompressedRows(*blocks, true) : CompressedRows(halves_of(matrix).diagonal)),
      off_diagonal(blocks ? CompressedRows(*blocks, false) : CompressedRows(halves_of(matrix).off_diagonal))
{
  check(MatGetOwnershipRange(matrix, &first, nullptr));
  check(MatGetOwnershipRangeColumn(matrix, &first_column_, nullptr));
  check(MatGetLocalSize(matrix, &count, nullptr));
  if (blocks) outside = blocks->holders.sum.halo.ghosts;
  else if (const Halves halves = halves_of(matrix); halves.off_diagonal) {
    PetscInt columns = 0;
    check(MatGetLocalSize(halves.off_diagonal, nullptr, &columns));
    outside = {halves.outside, static_cast<std::size_t>(columns)};
  }
}

std::size_t OwnedRows::count_lower(PetscInt row) const
{
  const auto far = off_diagonal.columns(row);
  return std::ranges::partition_point(far, [&](PetscInt j) { return outside[j] < first_column_; }) - far.begin();
}

void OwnedRows::global_columns(PetscInt row, std::vector<PetscInt> &columns) const
{
  const auto near = diagonal.columns(row), far = off_diagonal.columns(row);
  const std::size_t lower = count_lower(row);
  const auto from_outside = [&](PetscInt j) { return outside[j]; };
  columns.resize(length(row));
  auto next = std::ranges::transform(far.first(lower), columns.begin(), from_outside).out;
  next = std::ranges::transform(near, next, [&](PetscInt j) { return first_column_ + j; }).out;
  std::ranges::transform(far.subspan(lower), next, from_outside);
}

void OwnedRows::global_values(PetscInt row, std::vector<PetscScalar> &values) const
{
  const auto near = diagonal.values(row), far = off_diagonal.values(row);
  values.assign(far.begin(), far.end());
  values.insert(values.begin() + static_cast<std::ptrdiff_t>(count_lower(row)), near.begin(), near.end());
}

std::string describe_row_lengths(const OwnedRows &rows)
{
  constexpr std::size_t most_shown = 12;
  std::map<PetscInt, PetscInt> mine;
  for (PetscInt row = 0; row < rows.count; ++row) ++mine[rows.length(row)];
  const std::map<PetscInt, PetscInt> all = sum_counts(comm_of(rows.matrix), mine);

  std::vector<std::pair<PetscInt, PetscInt>> shown(all.begin(), all.end());
  std::ranges::stable_sort(shown, std::greater(), &std::pair<PetscInt, PetscInt>::second);
  shown.resize(std::min(shown.size(), most_shown));
  std::ranges::sort(shown);
  std::string text;
  for (const auto &[length, count] : shown) text += concat(text.empty() ? "" : ", ", length, " (", count, " rows)");
  return concat("the row lengths are ", text.empty() ? "none" : text, all.size() > most_shown ? " and rarer ones" : "");
}

} // namespace dbpatch
