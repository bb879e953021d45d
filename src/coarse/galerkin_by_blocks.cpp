// P^T A P from the blocks of a dbcell. Each block is multiplied by the few columns of P that it meets, on both sides.
//
// Cells mostly have the same values of P. P^T B_r P is then formed once for each matrix B_r of their element, and a
// cell only combines those small matrices by its weights. A hash of the values shows which cells are alike.
#include "coarse/triplets.hpp"
#include "dense/copies.hpp"
#include "dense/gram_schmidt.hpp"
#include "transfer/block_product.hpp"
#include "transfer/interpolation_rows.hpp"

#include <unordered_map>

namespace dbpatch
{
namespace
{

class CoarseBlocks
{
public:
  CoarseBlocks(const Operator &op, const InterpolationRows &p)
      : p_(p), product_(op, p.names.size()), sum_(product_.sum), rows_(p.names.size())
  {
  }

  void add(std::size_t k, Triplets &triplets)
  {
    product_.columns.clear();
    const std::span<const PetscScalar> weights = sum_.blocks.weights_of(k);
    const Vectors *reduced = reduced_matrices(k);
    if (reduced) {
      coarse_.assign(reduced->length, 0);
      for (std::size_t r = 0; r < weights.size(); ++r) add_multiple(weights[r], (*reduced)[r], coarse_);
    } else {
      read(k);
      reduce(k, weights.data());
    }
    const std::vector<PetscInt> &columns = product_.columns.keys;
    for (const PetscInt row : reduced ? columns : rows_.keys) {
      triplets.rows.resize(triplets.rows.size() + columns.size(), p_.names[row]);
      for (const PetscInt column : columns) triplets.columns.push_back(p_.names[column]);
    }
    triplets.values.insert(triplets.values.end(), coarse_.begin(), coarse_.end());
  }

private:
  /// The search for like cells ends when it has met this many kinds, unless it has met more cells that were alike.
  static constexpr std::size_t most_kinds = 1024;
  /// Of the values of P in a hash. Dropping fewer bits would let rounding part like cells.
  static constexpr unsigned dropped_bits = 9;

  void read(std::size_t k)
  {
    product_.read(k, [&](PetscInt j, auto &&visit) { p_.for_row(j, visit); });
  }

  /// Sets coarse_ to P^T E P, for the element of the block that was read. It has the rows of rows_.
  void reduce(std::size_t k, const PetscScalar *weights, bool is_square = false)
  {
    product_.multiply_read(k, weights);
    const std::size_t width = product_.columns.keys.size();
    rows_.clear();
    for (std::size_t t = 0; t < width && is_square; ++t) rows_.add(product_.columns.keys[t]);
    coarse_.assign(rows_.keys.size() * width, 0);
    for (std::size_t place = 0; const PetscInt i : sum_.blocks.rows(k)) {
      const PetscScalar *from = product_.row(place++), factor = sum_.owns(i) ? sum_.left[i] : 0.0;
      if (factor == 0.0) continue;
      p_.for_row(i, [&](PetscInt column, PetscScalar p_value) {
        const std::size_t start = rows_.add(column) * width;
        if (start == coarse_.size()) coarse_.resize(start + width);
        for (std::size_t t = 0; t < width; ++t) coarse_[start + t] += p_value * factor * from[t];
      });
    }
  }

  /// Of the element and the values of P, if the block's rows and columns are the same, owned and not scaled. It numbers
  /// the columns of P, and the vertices do so in their order in the block.
  std::optional<std::uint64_t> hash_of(std::size_t k)
  {
    const auto unknowns = sum_.blocks.columns[k];
    const auto is_plain = [&](PetscInt j) { return sum_.owns(j) && sum_.left[j] == 1.0 && sum_.right[j] == 1.0; };
    if (sum_.blocks.has_own_rows(k) || !std::ranges::all_of(unknowns, is_plain)) return std::nullopt;
    for (const PetscInt j : unknowns)
      p_.for_parts(j, [&](std::span<const PetscInt> columns, PetscInt shift, const PetscScalar *) {
        if (columns.size() == 1) product_.columns.add(shift + columns.front());
      });
    std::uint64_t hash = mix(0, sum_.blocks.element_of[k]);
    for (std::uint64_t place = 0; place < unknowns.size(); ++place)
      p_.for_row(unknowns[place], [&](PetscInt column, PetscScalar value) {
        hash += mix_rounded(mix(place << 32U, product_.columns.add(column)), value, dropped_bits);
      });
    return hash;
  }

  /// P^T B_r P for each matrix of the block's element, with the columns of P as both rows and columns. NULL until as
  /// many like cells have come as there are matrices, which is what forming them costs.
  const Vectors *reduced_matrices(std::size_t k)
  {
    const bool is_full = kinds_.size() >= most_kinds;
    const std::optional<std::uint64_t> hash = is_full && alike_ < most_kinds ? std::nullopt : hash_of(k);
    if (!hash || (is_full && !kinds_.contains(*hash))) return nullptr;
    auto &[met, reduced] = kinds_[*hash];
    const std::size_t rank = sum_.blocks.element(k).rank();
    alike_ += met > 0 ? 1 : 0;
    if (met++ < rank) return nullptr;
    if (reduced) return &*reduced;
    read(k);
    reduced.emplace(product_.columns.keys.size() * product_.columns.keys.size());
    for (std::size_t r = 0; r < rank; ++r) {
      std::vector<PetscScalar> unit(rank);
      unit[r] = 1;
      reduce(k, unit.data(), true);
      reduced->push_back(coarse_);
    }
    return &*reduced;
  }

  const InterpolationRows &p_;
  BlockProduct product_;
  const BlockSum &sum_;
  /// By their hash: the cells that were met, and their matrices.
  std::unordered_map<std::uint64_t, std::pair<std::size_t, std::optional<Vectors>>> kinds_;
  std::size_t alike_ = 0; ///< The cells that were like an earlier one.
  KeyNumbers rows_;
  std::vector<PetscScalar> coarse_;
};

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
    CoarseBlocks blocks(op, p);
    for (std::size_t k = 0; k < sum.blocks.size(); ++k) blocks.add(k, triplets);
    add_remainder(sum, p, triplets);
  });
  return triplets;
}

} // namespace dbpatch
