#include "coarse/galerkin.hpp"

#include "coarse/triplets.hpp"
#include "transfer/interpolation.hpp"

namespace dbpatch
{
namespace
{

/// If P has a longer row, the product is left to MatPtAP(). The work here grows with that length, and so does the
/// number of exchanges that fetch the rows of the ghosts.
constexpr std::size_t longest_p_row = 32;
/// Rounding leaves less than this share of terms that cancel. A larger share would drop true couplings, and a smaller
/// one would keep noise that makes the operator denser.
constexpr PetscReal cancelled_share = 1e-12;

bool have_same_columns(const OwnedRows &a, const OwnedRows &b)
{
  bool same = a.count == b.count && std::ranges::equal(a.outside, b.outside);
  for (PetscInt row = 0; row < a.count && same; ++row)
    same = std::ranges::equal(a.diagonal.columns(row), b.diagonal.columns(row)) &&
           std::ranges::equal(a.off_diagonal.columns(row), b.off_diagonal.columns(row));
  return same;
}

/// Collective. The sum of all ranks' triplets.
Handle<Mat> matrix_of(Mat interpolation, Triplets triplets)
{
  MPI_Comm comm = comm_of(interpolation);
  PetscInt first = 0, end = 0, block = 1;
  check(MatGetOwnershipRangeColumn(interpolation, &first, &end));
  check(MatGetBlockSizes(interpolation, nullptr, &block));
  const Owners owner(interpolation, Side::columns);
  Mail<Triplet> outgoing;
  for (std::size_t t = 0; t < triplets.rows.size(); ++t)
    if (PetscInt &row = triplets.rows[t]; first <= row && row < end) row -= first;
    else outgoing[owner(row)].push_back({std::exchange(row, -1), triplets.columns[t], triplets.values[t]});
  for (const auto &[rank, arrived] : deliver(comm, outgoing))
    for (const Triplet &one : arrived) triplets.push_back(one.row - first, one.column, one.value);

  const Ragged<PetscInt> by_row = group_by(triplets.rows, end - first);
  Ragged<PetscInt> columns;
  std::vector<PetscScalar> values;
  columns.data.reserve(by_row.data.size());
  values.reserve(by_row.data.size());
  Accumulator owned(end - first);
  std::map<PetscInt, PetscScalar> others;
  for (PetscInt row = 0; row < end - first; columns.close(), ++row) {
    const auto append = [&](PetscInt column, PetscScalar value) {
      columns.data.push_back(column);
      values.push_back(value);
    };
    for (const PetscInt t : by_row[row])
      if (const PetscInt column = triplets.columns[t] - first; 0 <= column && column < end - first)
        owned.add({&column, 1}, 0, 1, &triplets.values[t]);
      else others[first + column] += triplets.values[t];
    owned.drain([&](PetscInt column, PetscScalar value) { append(first + column, value); });
    for (const auto &[column, value] : std::exchange(others, {})) append(column, value);
  }
  return make_aij(comm, columns, values, end - first, block, block);
}

/// Collective.
std::size_t longest_row(Mat aij)
{
  const OwnedRows rows(aij);
  PetscInt longest = 0;
  for (PetscInt row = 0; row < rows.count; ++row) longest = std::max(longest, rows.length(row));
  return all_reduce(comm_of(aij), longest, MPI_MAX);
}

/// Collective. The matrix itself, with the block size of an identity's columns. MatDuplicate() would keep its own.
Handle<Mat> copy_for(const Operator &op, Mat identity)
{
  Ragged<PetscInt> columns;
  std::vector<PetscScalar> values;
  columns.data.reserve(op.rows.value_count());
  values.reserve(op.rows.value_count());
  for (PetscInt row = 0; row < op.rows.count; columns.close(), ++row)
    op.local().for_row(row, [&](PetscInt j, PetscScalar value) {
      columns.data.push_back(op.halo.global(j));
      values.push_back(value);
    });
  PetscInt block = 1;
  check(MatGetBlockSizes(identity, nullptr, &block));
  return make_aij(op.halo.comm, columns, values, op.rows.count, block, block);
}

Handle<Mat> new_product(const Operator &op, const CoarseSpace &space)
{
  const Handle<Mat> p = as_aij(space.interpolation);
  if (space.is_identity) return copy_for(op, p);
  if (space.cells) return matrix_of(p, galerkin_by_rows(op, p, cancelled_share));
  if (longest_row(p) <= longest_p_row)
    return matrix_of(p, op.holders ? galerkin_by_blocks(op, p) : galerkin_by_rows(op, p, 0));
  Handle<Mat> product;
  check(MatPtAP(as_aij(op.matrix), p, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product.out()));
  return product;
}

} // namespace

Handle<Mat> galerkin_product(const Operator &op, const CoarseSpace &space, Mat last)
{
  Handle<Mat> product = new_product(op, space);
  if (!last || on_any_rank(op.halo.comm, !have_same_columns(OwnedRows(last), OwnedRows(product)))) return product;
  check(MatCopy(product, last, SAME_NONZERO_PATTERN));
  return Handle<Mat>(last);
}

} // namespace dbpatch
