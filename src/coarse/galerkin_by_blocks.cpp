// P^T A P from the blocks of a dbcell. Each block is multiplied by the few columns of P that it meets, on both sides.
#include "coarse/triplets.hpp"
#include "transfer/block_product.hpp"
#include "transfer/interpolation_rows.hpp"

#include <unordered_map>

namespace dbpatch
{
namespace
{

void add_blocks(const Operator &op, const InterpolationRows &p, Triplets &triplets)
{
  BlockProduct product(op, p.names.size());
  const BlockSum &sum = product.sum;
  KeyNumbers rows(p.names.size());
  std::vector<PetscScalar> coarse;
  for (std::size_t k = 0; k < sum.blocks.size(); ++k) {
    product.multiply(k, [&](PetscInt j, auto &&visit) { p.for_row(j, visit); });
    const std::size_t width = product.columns.keys.size();
    rows.clear();
    coarse.clear();
    for (std::size_t place = 0; const PetscInt i : sum.blocks.rows(k)) {
      const PetscScalar *from = product.row(place++), factor = sum.owns(i) ? sum.left[i] * sum.blocks.factors[k] : 0.0;
      if (factor == 0.0) continue;
      p.for_row(i, [&](PetscInt column, PetscScalar p_value) {
        const std::size_t start = rows.add(column) * width;
        if (start == coarse.size()) coarse.resize(start + width);
        for (std::size_t t = 0; t < width; ++t) coarse[start + t] += p_value * factor * from[t];
      });
    }
    for (const PetscInt row : rows.keys) {
      triplets.rows.resize(triplets.rows.size() + width, p.names[row]);
      for (const PetscInt column : product.columns.keys) triplets.columns.push_back(p.names[column]);
    }
    triplets.values.insert(triplets.values.end(), coarse.begin(), coarse.end());
  }
}

/// Adds P^T S P for the remainder S. Many of its terms have the same row and column, so they are summed here.
void add_remainder(const BlockSum &sum, const InterpolationRows &p, Triplets &triplets)
{
  std::unordered_map<std::uint64_t, std::size_t> positions;
  for (PetscInt i = 0; i < sum.row_count; ++i)
    sum.remainder.for_row(i, [&](PetscInt j, PetscScalar value) {
      p.for_row(i, [&](PetscInt row, PetscScalar left) {
        p.for_row(j, [&](PetscInt column, PetscScalar right) {
          const auto [at, added] = positions.try_emplace(row * p.names.size() + column, triplets.values.size());
          if (added) triplets.push_back(p.names[row], p.names[column], 0);
          triplets.values[at->second] += left * value * right;
        });
      });
    });
}

} // namespace

Triplets galerkin_by_blocks(const Operator &op, Mat interpolation)
{
  const BlockSum &sum = op.holders->sum;
  const InterpolationRows p(interpolation, sum.halo);
  Triplets triplets;
  together(sum.halo.comm, [&] {
    add_blocks(op, p, triplets);
    add_remainder(sum, p, triplets);
  });
  return triplets;
}

} // namespace dbpatch
