// P^T A P from sparse rows, one coarse row at a time: first the row of P^T A, and then that row times P.
//
// Twin rows of A are added up as dense vectors before their columns are looked at, and nothing between the two factors
// is stored. Both make this several times faster than MatPtAP(). A row of A is read once for each value in its row of
// P.
#include "base/simd.hpp"
#include "coarse/triplets.hpp"
#include "transfer/interpolation_rows.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

struct Term {
  PetscInt row;
  PetscScalar p_value;
};

/// The owned part of each column of P, with twin rows next to each other.
Ragged<Term> columns_of(const Operator &op, const InterpolationRows &p)
{
  Ragged<Term> terms{{}, std::vector<std::size_t>(p.names.size() + 1)};
  for (PetscInt row = 0; row < op.rows.count; ++row)
    p.for_row(row, [&](PetscInt column, PetscScalar) { ++terms.offsets[column + 1]; });
  std::partial_sum(terms.offsets.begin(), terms.offsets.end(), terms.offsets.begin());
  terms.data.resize(terms.offsets.back());
  std::vector<std::size_t> next = terms.offsets;
  for (const PetscInt row : group_by(op.twins, op.rows.count).data)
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

Triplets multiply_by_rows(const Operator &op, const InterpolationRows &p, PetscReal least)
{
  Triplets triplets;
  const Ragged<Term> terms = columns_of(op, p);
  Accumulator restricted(op.halo.size()), product(p.names.size());
  std::vector<PetscScalar> sum(op.halo.size());
  double flops = 0;
  constexpr std::size_t rows_ahead = 4; // Rows that are prefetched. Fewer would arrive late, and more crowd the cache.
  std::size_t fetched = 0;
  for (std::size_t c = 0; c < terms.size(); ++c) {
    if (terms[c].empty()) continue;
    // The row of a vertex holds the columns of all the rows that interpolate from it.
    const PetscInt longest =
        std::ranges::max(terms[c], {}, [&](const Term &term) { return op.rows.length(term.row); }).row;
    restricted.list(op.rows.diagonal.columns(longest), 0);
    restricted.list(op.rows.off_diagonal.columns(longest), op.halo.owned);
    for (auto rest = terms[c]; !rest.empty();) {
      const PetscInt row = rest.front().row;
      std::size_t count = 1;
      // A dbcell shows one row at a time.
      while (!op.rows.blocks && count < rest.size() && op.twins[rest[count].row] == op.twins[row]) ++count;
      for (; fetched < std::min(terms.data.size(), rest.data() - terms.data.data() + count + rows_ahead); ++fetched)
        op.rows.diagonal.prefetch(terms.data[fetched].row,
                                  op.twins[terms.data[fetched].row] == terms.data[fetched].row);
      for (const auto &[block, shift] :
           {std::pair(&op.rows.diagonal, PetscInt{0}), {&op.rows.off_diagonal, op.halo.owned}}) {
        if (block->columns(row).empty()) continue;
        if (count > 1) add_twins(*block, rest.first(count), sum.data());
        restricted.add(block->columns(op.twins[row]), shift, count > 1 ? 1 : rest.front().p_value,
                       count > 1 ? sum.data() : block->values(row).data());
      }
      flops += 2.0 * static_cast<double>(count) * op.rows.length(row);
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

} // namespace

Triplets galerkin_by_rows(const Operator &op, Mat interpolation, PetscReal least)
{
  const InterpolationRows p(interpolation, op.halo);
  Triplets triplets;
  together(op.halo.comm, [&] { triplets = multiply_by_rows(op, p, least); });
  return triplets;
}

} // namespace dbpatch
