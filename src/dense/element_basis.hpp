// A few matrices B_r of one size, whose combinations sum_r w_r B_r are the element matrices of many cells.
//
// The places of a matrix may belong to several components of a field. Each pair of components then has a range of the
// weights to itself, and the other matrices are zero there and are not stored. A value of a combination costs as many
// flops as its pair has weights.
#pragma once

#include "base/ragged.hpp"
#include "dense/mirrors.hpp"

namespace dbpatch
{

class ElementBasis
{
public:
  /// A row of a pair is stored in chunks of this many columns, one SIMD vector for each matrix in turn.
  static constexpr std::size_t chunk = 4;

  /// The weights from first on that a pair of components uses.
  struct Pair {
    std::size_t first = 0, count = 0;
    std::size_t start = 0, row_length = 0; ///< Of its values.
  };

  /// components has a number for each place. The mirrors commute and keep the components, and each leaves every matrix
  /// as it is or changes its sign. There are at most two.
  ElementBasis(std::span<const Square> matrices, std::vector<Place> components, std::vector<Permutation> all_mirrors);

  const Pair &pair(std::size_t row_component, std::size_t column_component) const
  {
    return pairs_[row_component * components_ + column_component];
  }
  /// The most matrices of any pair.
  std::size_t widest() const { return std::ranges::max(pairs_, {}, &Pair::count).count; }
  /// The multiplications in a product with a vector, if it makes no use of the mirrors.
  std::size_t products() const;

  /// One value of a combination.
  PetscScalar at(const PetscScalar *weights, std::size_t i, std::size_t j) const
  {
    const Pair &own = pair(component_of[i], component_of[j]);
    const PetscScalar *value = values_.data() + position(own, i, j);
    PetscScalar sum = 0;
    for (std::size_t t = 0; t < own.count; ++t) sum += weights[own.first + t] * value[t * chunk];
    return sum;
  }
  /// Writes the n values of one of its rows. It may overwrite the rest of their last chunk.
  void row(const PetscScalar *weights, std::size_t i, PetscScalar *to) const;
  /// B_r(i, j)
  PetscScalar value(std::size_t r, std::size_t i, std::size_t j) const
  {
    const Pair &own = pair(component_of[i], component_of[j]);
    return own.first <= r && r < own.first + own.count ? values_[position(own, i, j) + (r - own.first) * chunk] : 0.0;
  }
  /// B_r
  Square matrix(std::size_t r) const;

  std::size_t value_count() const { return values_.size(); }
  std::size_t bytes() const;

  std::size_t n, rank;
  std::vector<Place> component_of;
  Ragged<Place> places; ///< Of each component.
  std::vector<Permutation> mirrors;
  PetscReal tolerance = 0; ///< That which the blocks needed from which it was learned.

private:
  /// Of the value of the pair's first matrix.
  std::size_t position(const Pair &own, std::size_t i, std::size_t j) const
  {
    return own.start + slots_[i] * own.row_length + slots_[j] / chunk * chunk * own.count + slots_[j] % chunk;
  }

  std::size_t components_;
  std::vector<Place> slots_; ///< The position of each place among those of its component.
  std::vector<Pair> pairs_;
  std::vector<PetscScalar> values_;
};

} // namespace dbpatch
