#include "matrix/matrix_rows.hpp"

#include "base/comm.hpp"
#include "base/counts.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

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

Pattern pattern_of(Mat matrix)
{
  Pattern pattern;
  pattern.id = id_of(matrix);
  check(MatGetNonzeroState(matrix, &pattern.state));
  return pattern;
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

Handle<Vec> diagonal_of(Mat matrix)
{
  Handle<Vec> diagonal;
  check(MatCreateVecs(matrix, nullptr, diagonal.out()));
  check(MatGetDiagonal(matrix, diagonal));
  roll_call(comm_of(matrix)); // A dbcell needs memory for it.
  return diagonal;
}

} // namespace dbpatch
