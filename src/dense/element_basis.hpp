// A few matrices B_r of one size, whose combinations sum_r w_r B_r are the element matrices of many cells.
//
// The places of a matrix may belong to several components of a field. Each pair of components then has a range of the
// weights to itself, and the other matrices are zero there and are not stored. The values of all matrices at one
// position are stored together, so a value of a combination is a short dot product.
#pragma once

#include "base/ragged.hpp"
#include "dense/mirrors.hpp"

#include <numeric>

namespace dbpatch
{

class ElementBasis
{
public:
  /// The weights from first on that a pair of components uses.
  struct Pair {
    std::size_t first = 0, count = 0;
  };

  /// components has a number for each place. The mirrors commute and keep the components, and each leaves every matrix
  /// as it is or changes its sign. There are at most two.
  ElementBasis(std::span<const Square> matrices, std::vector<Place> components, std::vector<Permutation> all_mirrors);

  const Pair &pair(std::size_t row_component, std::size_t column_component) const
  {
    return pairs_[row_component * components_ + column_component];
  }
  /// The most matrices of any pair.
  std::size_t widest() const { return widest_; }
  /// The multiplications in a product with a vector, if it makes no use of the mirrors.
  std::size_t products() const;

  /// One value of a combination.
  PetscScalar at(const PetscScalar *weights, std::size_t i, std::size_t j) const
  {
    const std::size_t position = i * n + j;
    const PetscScalar *value = &values_[position * widest_];
    return std::inner_product(value, value + widest_, weights + firsts_[position], PetscScalar(0));
  }
  /// Writes its values in some rows and columns, one row after the other. A symmetric basis takes half the time if
  /// both are the same array.
  void read(const PetscScalar *weights, std::span<const Place> rows, std::span<const Place> columns,
            PetscScalar *to) const;
  /// Writes the n values of one of its rows.
  void row(const PetscScalar *weights, Place i, PetscScalar *to) const { read(weights, {&i, 1}, all_, to); }
  /// B_r(i, j)
  PetscScalar value(std::size_t r, std::size_t i, std::size_t j) const
  {
    const std::size_t position = i * n + j, first = firsts_[position];
    return first <= r && r < first + widest_ ? values_[position * widest_ + r - first] : 0.0;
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
  /// width is widest_, or 0 to leave that to run time.
  template <std::size_t width>
  void read_with(const PetscScalar *weights, std::span<const Place> rows, std::span<const Place> columns,
                 PetscScalar *to) const;

  std::size_t components_, widest_ = 0;
  bool is_symmetric_ = true;
  std::vector<Pair> pairs_;
  std::vector<Place> all_; ///< 0, 1, 2 and so on.
  // Each position has the values of widest_ successive matrices, among them those of its pair, and the first of them.
  std::vector<PetscScalar> values_;
  std::vector<Place> firsts_;
};

} // namespace dbpatch
