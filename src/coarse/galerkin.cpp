// P^T A P, one coarse row at a time: first the row of P^T A, and then that row times P.
//
// Twin rows of A are added up as dense vectors before their columns are looked at, and nothing between the two factors
// is stored. Both make this several times faster than MatPtAP(). A row of A is read once for each of its weights.
#include "coarse/galerkin.hpp"

#include "base/simd.hpp"
#include "coarse/interpolation.hpp"
#include "coarse/prolongation.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// Longer rows of P are left to PETSc.
constexpr std::size_t longest_weights = 32;
/// Rounding leaves less than this share of terms that cancel.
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
  PetscScalar weight;
};

/// The owned part of each column of P, with twin rows next to each other.
Ragged<Term> columns_of(const MatrixView &view, const Prolongation &p)
{
  Ragged<Term> terms{{}, std::vector<std::size_t>(p.names.size() + 1)};
  for (const PetscInt column : std::span(p.columns.data).first(p.columns.offsets[view.rows.count]))
    ++terms.offsets[column + 1];
  std::partial_sum(terms.offsets.begin(), terms.offsets.end(), terms.offsets.begin());
  terms.data.resize(terms.offsets.back());
  std::vector<std::size_t> next = terms.offsets;
  for (const PetscInt row : group_by(view.twins, view.rows.count).data)
    for (std::size_t t = 0; t < p.columns[row].size(); ++t)
      terms.data[next[p.columns[row][t]]++] = {row, p.values[row][t]};
  return terms;
}

/// sum = the weighted sum of some twin rows.
DBPATCH_VECTORIZED void add_twins(const CompressedRows &block, std::span<const Term> terms, PetscScalar *sum)
{
  const std::size_t length = block.values(terms.front().row).size();
  std::fill_n(sum, length, 0);
  for (; terms.size() >= 4; terms = terms.subspan(4)) {
    const PetscScalar *a = block.values(terms[0].row).data(), *b = block.values(terms[1].row).data(),
                      *c = block.values(terms[2].row).data(), *d = block.values(terms[3].row).data();
    const std::array w{terms[0].weight, terms[1].weight, terms[2].weight, terms[3].weight};
#pragma omp simd
    for (std::size_t k = 0; k < length; ++k) sum[k] += (w[0] * a[k] + w[1] * b[k]) + (w[2] * c[k] + w[3] * d[k]);
  }
  for (const Term term : terms) {
    const PetscScalar *a = block.values(term.row).data();
#pragma omp simd
    for (std::size_t k = 0; k < length; ++k) sum[k] += term.weight * a[k];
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

/// This rank's part of the product. Several ranks may have a value for one place.
struct Triplets {
  /// A value is left out if it is no more than the share `least` of the largest in its row of P^T A.
  Triplets(const MatrixView &view, const Prolongation &p, PetscReal least)
  {
    const Ragged<Term> terms = columns_of(view, p);
    Accumulator restricted(view.halo.size()), product(p.names.size());
    std::vector<PetscScalar> sum(view.halo.size());
    double flops = 0;
    constexpr std::size_t rows_ahead = 4;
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
        while (count < rest.size() && view.twins[rest[count].row] == view.twins[row]) ++count;
        for (; fetched < std::min(terms.data.size(), rest.data() - terms.data.data() + count + rows_ahead); ++fetched)
          view.rows.diagonal.prefetch(terms.data[fetched].row,
                                      view.twins[terms.data[fetched].row] == terms.data[fetched].row);
        for (const auto &[block, shift] :
             {std::pair(&view.rows.diagonal, PetscInt{0}), {&view.rows.off_diagonal, view.halo.owned}}) {
          if (block->columns(row).empty()) continue;
          if (count > 1) add_twins(*block, rest.first(count), sum.data());
          restricted.add(block->columns(view.twins[row]), shift, count > 1 ? 1 : rest.front().weight,
                         count > 1 ? sum.data() : block->values(row).data());
        }
        flops += 2.0 * static_cast<double>(count) * view.rows.length(row);
        rest = rest.subspan(count);
      }
      const PetscReal noise = least > 0 ? least * restricted.largest() : -1;
      restricted.drain([&](PetscInt j, PetscScalar value) {
        if (!(std::abs(value) <= noise)) product.add(p.columns[j], 0, value, p.values[j].data());
      });
      product.drain([&](PetscInt j, PetscScalar value) {
        if (std::abs(value) <= noise && std::cmp_not_equal(j, c)) return;
        columns.push_back(p.names[j]);
        values.push_back(value);
      });
      rows.resize(columns.size(), p.names[c]);
    }
    check(PetscLogFlops(flops));
  }

  std::vector<PetscInt> rows, columns;
  std::vector<PetscScalar> values;
};

/// Collective. The sum of all ranks' triplets, whose rows are in increasing order but for those of other ranks.
Handle<Mat> matrix_of(Mat interpolation, const Prolongation &p, const Triplets &triplets)
{
  struct Value {
    PetscInt row, column;
    PetscScalar value;
  };
  MPI_Comm comm = comm_of(interpolation);
  const PetscInt *ranges = nullptr;
  check(MatGetOwnershipRangesColumn(interpolation, &ranges));
  const std::span<const PetscInt> ends(ranges + 1, size_of(comm));
  Mail<Value> outgoing;
  for (std::size_t t = 0; t < triplets.rows.size(); ++t)
    if (const PetscInt row = triplets.rows[t]; row < p.first_column || row >= p.end_column)
      outgoing[static_cast<int>(std::ranges::upper_bound(ends, row) - ends.begin())].push_back(
          {row, triplets.columns[t], triplets.values[t]});
  std::vector<Value> arrived, row_values;
  for (const auto &[rank, values] : deliver(comm, outgoing))
    arrived.insert(arrived.end(), values.begin(), values.end());
  std::ranges::stable_sort(arrived, {}, &Value::row);

  Ragged<PetscInt> columns;
  std::vector<PetscScalar> values;
  columns.data.reserve(triplets.rows.size());
  values.reserve(triplets.rows.size());
  std::size_t own = 0, other = 0;
  for (PetscInt row = p.first_column; row < p.end_column; columns.close(), ++row) {
    row_values.clear();
    for (; own < triplets.rows.size() && triplets.rows[own] == row; ++own)
      row_values.push_back({row, triplets.columns[own], triplets.values[own]});
    for (; other < arrived.size() && arrived[other].row == row; ++other) row_values.push_back(arrived[other]);
    std::ranges::sort(row_values, {}, &Value::column);
    for (const Value &one : row_values)
      if (columns.data.size() > columns.offsets.back() && columns.data.back() == one.column) values.back() += one.value;
      else {
        columns.data.push_back(one.column);
        values.push_back(one.value);
      }
  }
  PetscInt block = 1;
  check(MatGetBlockSizes(interpolation, nullptr, &block));
  return make_interpolation(comm, columns, values, p.end_column - p.first_column, block, block);
}

} // namespace

void copy_as_product(const MatrixView &view, Mat identity, Handle<Mat> &coarse)
{
  if (coarse) {
    check(MatCopy(view.aij, coarse, SAME_NONZERO_PATTERN));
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
  coarse = make_interpolation(view.halo.comm, columns, values, view.rows.count, block, block);
}

void pruned_galerkin_product(const MatrixView &view, Mat interpolation, Handle<Mat> &coarse)
{
  MPI_Comm comm = view.halo.comm;
  Prolongation p(interpolation);
  p.extend(view.halo);
  std::optional<Triplets> triplets;
  together(comm, [&] { triplets.emplace(view, p, cancelled_share); });
  const Handle<Mat> product = matrix_of(interpolation, p, triplets.value());
  if (coarse && !on_any_rank(comm, !have_same_columns(OwnedRows(coarse), OwnedRows(product))))
    check(MatCopy(product, coarse, SAME_NONZERO_PATTERN));
  else coarse = product;
}

void galerkin_product(const MatrixView &view, Mat interpolation, Handle<Mat> &coarse)
{
  MPI_Comm comm = view.halo.comm;
  Prolongation p(interpolation);
  if (p.longest > longest_weights) {
    check(MatPtAP(view.aij, interpolation, coarse ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                  coarse.address()));
    return;
  }

  p.extend(view.halo);
  std::optional<Triplets> made;
  together(comm, [&] { made.emplace(view, p, 0); });
  Triplets &triplets = made.value();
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
