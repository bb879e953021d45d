#include "coarse/galerkin.hpp"

#include "base/simd.hpp"
#include "coarse/block_product.hpp"
#include "coarse/interpolation.hpp"
#include "coarse/interpolation_rows.hpp"

#include <algorithm>
#include <numeric>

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

struct Term {
  PetscInt row;
  PetscScalar p_value;
};

/// The owned part of each column of P, with twin rows next to each other.
Ragged<Term> columns_of(const MatrixView &view, const InterpolationRows &p)
{
  Ragged<Term> terms{{}, std::vector<std::size_t>(p.names.size() + 1)};
  for (PetscInt row = 0; row < view.rows.count; ++row)
    p.for_row(row, [&](PetscInt column, PetscScalar) { ++terms.offsets[column + 1]; });
  std::partial_sum(terms.offsets.begin(), terms.offsets.end(), terms.offsets.begin());
  terms.data.resize(terms.offsets.back());
  std::vector<std::size_t> next = terms.offsets;
  for (const PetscInt row : group_by(view.twins, view.rows.count).data)
    p.for_row(row, [&](PetscInt column, PetscScalar value) { terms.data[next[column]++] = {row, value}; });
  return terms;
}

/// sum = the sum of some twin rows, each times its value of P.
DBPATCH_VECTORIZED void add_twins(const CompressedRows &block, std::span<const Term> terms, PetscScalar *sum)
{
  const std::size_t length = block.values(terms.front().row).size();
  std::fill_n(sum, length, 0);
  for (; terms.size() >= 4; terms = terms.subspan(4)) {
    const PetscScalar *a = block.values(terms[0].row).data(), *b = block.values(terms[1].row).data(),
                      *c = block.values(terms[2].row).data(), *d = block.values(terms[3].row).data();
    const std::array w{terms[0].p_value, terms[1].p_value, terms[2].p_value, terms[3].p_value};
#pragma omp simd
    for (std::size_t k = 0; k < length; ++k) sum[k] += (w[0] * a[k] + w[1] * b[k]) + (w[2] * c[k] + w[3] * d[k]);
  }
  for (const Term term : terms) {
    const PetscScalar *a = block.values(term.row).data();
#pragma omp simd
    for (std::size_t k = 0; k < length; ++k) sum[k] += term.p_value * a[k];
  }
}

/// A sparse vector that is summed in a dense one.
class Accumulator
{
public:
  explicit Accumulator(std::size_t size) : sums_(size), seen_(size), listed_(size + 1) {}

  void list(std::span<const PetscInt> columns, PetscInt shift)
  {
    std::uint8_t *seen = seen_.data() + shift;
    PetscInt *next = listed_.data() + count_;
    for (const PetscInt j : columns) {
      *next = shift + j;
      next += 1 - std::exchange(seen[j], 1);
    }
    count_ = next - listed_.data();
  }

  /// It is fastest if the columns are listed already.
  void add(std::span<const PetscInt> columns, PetscInt shift, PetscScalar factor, const PetscScalar *values)
  {
    PetscScalar *sums = sums_.data() + shift;
    const std::uint8_t *seen = seen_.data() + shift;
    unsigned all_seen = 1;
    for (const PetscInt j : columns) {
      sums[j] += factor * *values++;
      all_seen &= seen[j];
    }
    if (all_seen == 0) list(columns, shift);
  }

  PetscReal largest() const
  {
    PetscReal size = 0;
    for (const PetscInt j : std::span(listed_).first(count_)) size = std::max(size, std::abs(sums_[j]));
    return size;
  }

  /// Calls visit(column, sum) for each column that was added to, and empties the vector.
  template <class Visit>
  void drain(Visit &&visit)
  {
    for (const PetscInt j : std::span(listed_).first(std::exchange(count_, 0))) {
      visit(j, std::exchange(sums_[j], 0));
      seen_[j] = 0;
    }
  }

private:
  std::vector<PetscScalar> sums_;
  std::vector<std::uint8_t> seen_;
  std::vector<PetscInt> listed_;
  std::size_t count_ = 0;
};

/// This rank's part of the product. A value is left out if it is no more than the share `least` of the largest in its
/// row of P^T A.
Triplets multiply_by_rows(const MatrixView &view, const InterpolationRows &p, PetscReal least)
{
  Triplets triplets;
  const Ragged<Term> terms = columns_of(view, p);
  Accumulator restricted(view.halo.size()), product(p.names.size());
  std::vector<PetscScalar> sum(view.halo.size());
  double flops = 0;
  constexpr std::size_t rows_ahead = 4; // Rows that are prefetched. Fewer would arrive late, and more crowd the cache.
  std::size_t fetched = 0;
  for (std::size_t c = 0; c < terms.size(); ++c) {
    if (terms[c].empty()) continue;
    // The row of a vertex holds the columns of all the rows that interpolate from it.
    const PetscInt longest =
        std::ranges::max(terms[c], {}, [&](const Term &term) { return view.rows.length(term.row); }).row;
    restricted.list(view.rows.diagonal.columns(longest), 0);
    restricted.list(view.rows.off_diagonal.columns(longest), view.halo.owned);
    for (auto rest = terms[c]; !rest.empty();) {
      const PetscInt row = rest.front().row;
      std::size_t count = 1;
      // A dbcell shows one row at a time.
      while (!view.rows.blocks && count < rest.size() && view.twins[rest[count].row] == view.twins[row]) ++count;
      for (; fetched < std::min(terms.data.size(), rest.data() - terms.data.data() + count + rows_ahead); ++fetched)
        view.rows.diagonal.prefetch(terms.data[fetched].row,
                                    view.twins[terms.data[fetched].row] == terms.data[fetched].row);
      for (const auto &[block, shift] :
           {std::pair(&view.rows.diagonal, PetscInt{0}), {&view.rows.off_diagonal, view.halo.owned}}) {
        if (block->columns(row).empty()) continue;
        if (count > 1) add_twins(*block, rest.first(count), sum.data());
        restricted.add(block->columns(view.twins[row]), shift, count > 1 ? 1 : rest.front().p_value,
                       count > 1 ? sum.data() : block->values(row).data());
      }
      flops += 2.0 * static_cast<double>(count) * view.rows.length(row);
      rest = rest.subspan(count);
    }
    const PetscReal noise = least > 0 ? least * restricted.largest() : -1;
    restricted.drain([&](PetscInt j, PetscScalar value) {
      if (std::abs(value) <= noise) return;
      p.for_parts(j, [&](std::span<const PetscInt> columns, PetscInt shift, const PetscScalar *values) {
        product.add(columns, shift, value, values);
      });
    });
    product.drain([&](PetscInt j, PetscScalar value) {
      if (std::abs(value) <= noise && std::cmp_not_equal(j, c)) return;
      triplets.columns.push_back(p.names[j]);
      triplets.values.push_back(value);
    });
    triplets.rows.resize(triplets.columns.size(), p.names[c]);
  }
  check(PetscLogFlops(flops));
  return triplets;
}

/// Collective. The same, after the rows of P have been fetched.
Triplets galerkin_by_rows(const MatrixView &view, Mat interpolation, PetscReal least)
{
  const InterpolationRows p(interpolation, view.halo);
  Triplets triplets;
  together(view.halo.comm, [&] { triplets = multiply_by_rows(view, p, least); });
  return triplets;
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

/// Collective. coarse stays the same object if the product has its pattern.
void take_values(const Handle<Mat> &product, Handle<Mat> &coarse)
{
  if (coarse && !on_any_rank(comm_of(product), !have_same_columns(OwnedRows(coarse), OwnedRows(product))))
    check(MatCopy(product, coarse, SAME_NONZERO_PATTERN));
  else coarse = product;
}

/// Collective.
std::size_t longest_row(Mat aij)
{
  const OwnedRows rows(aij);
  PetscInt longest = 0;
  for (PetscInt row = 0; row < rows.count; ++row) longest = std::max(longest, rows.length(row));
  return all_reduce(comm_of(aij), longest, MPI_MAX);
}

} // namespace

void copy_as_product(const MatrixView &view, Mat identity, Handle<Mat> &coarse)
{
  if (coarse && !view.rows.blocks) {
    check(MatCopy(view.matrix, coarse, SAME_NONZERO_PATTERN));
    return;
  }
  // MatDuplicate() would keep the matrix's own block size, which cannot be changed.
  Ragged<PetscInt> columns;
  std::vector<PetscScalar> values;
  columns.data.reserve(view.rows.value_count());
  values.reserve(view.rows.value_count());
  for (PetscInt row = 0; row < view.rows.count; columns.close(), ++row)
    view.local().for_row(row, [&](PetscInt j, PetscScalar value) {
      columns.data.push_back(view.halo.global(j));
      values.push_back(value);
    });
  PetscInt block = 1;
  check(MatGetBlockSizes(identity, nullptr, &block));
  take_values(make_aij(view.halo.comm, columns, values, view.rows.count, block, block), coarse);
}

void pruned_galerkin_product(const MatrixView &view, Mat interpolation, Handle<Mat> &coarse)
{
  take_values(matrix_of(interpolation, galerkin_by_rows(view, interpolation, cancelled_share)), coarse);
}

void galerkin_product(const MatrixView &view, Mat interpolation, Handle<Mat> &coarse)
{
  MPI_Comm comm = view.halo.comm;
  const std::size_t longest = longest_row(interpolation);
  if (view.holders && longest <= longest_p_row) {
    take_values(matrix_of(interpolation, galerkin_by_blocks(view, interpolation)), coarse);
    return;
  }
  if (longest > longest_p_row) {
    if (view.rows.blocks) coarse.reset(); // It was the product with another copy.
    check(MatPtAP(as_aij(view.matrix), interpolation, coarse ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                  coarse.address()));
    return;
  }

  Triplets triplets = galerkin_by_rows(view, interpolation, 0);
  roll_call(comm);
  if (!coarse) {
    PetscInt width = 0, block = 1;
    check(MatGetLocalSize(interpolation, nullptr, &width));
    check(MatGetBlockSizes(interpolation, nullptr, &block));
    check(MatCreate(comm, coarse.out()));
    check(MatSetSizes(coarse, width, width, PETSC_DETERMINE, PETSC_DETERMINE));
    check(MatSetBlockSize(coarse, block));
    check(MatSetType(coarse, MATAIJ));
    check(MatSetPreallocationCOO(coarse, static_cast<PetscCount>(triplets.rows.size()), triplets.rows.data(),
                                 triplets.columns.data()));
  }
  check(MatSetValuesCOO(coarse, triplets.values.data(), INSERT_VALUES));
}

} // namespace dbpatch
