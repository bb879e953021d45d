// Writes a block as a combination of a basis, if it is one.
//
// The weights are interpolated from as many values of the block as there are weights. Those are chosen by pivoting, so
// they magnify the block's rounding hardly more than least squares would. The combination is then compared with the
// block row by row, which costs as much as a product with each matrix. Most other blocks fail in their first row.
#pragma once

#include "dense/element.hpp"
#include "dense/gram_schmidt.hpp"

#include <map>

namespace dbpatch
{

/// The weights of a combination, from some of its values.
class Interpolation
{
public:
  Interpolation() = default;
  /// values has, for each value that may be read, those of the matrices. If they leave some weights open, the least
  /// weights are taken.
  explicit Interpolation(const Vectors &values);
  /// For some matrices of a basis, from first on. The pivots are among the given positions in a block.
  Interpolation(const ElementBasis &basis, std::size_t first, std::size_t count,
                std::span<const std::size_t> positions);

  /// Adds to the weights. value(v) gives the value at a pivot.
  template <class Value>
  void add_weights(Value &&value, std::span<PetscScalar> weights) const
  {
    for (std::size_t s = 0; s < pivots_.size(); ++s) {
      const PetscScalar given = value(pivots_[s]);
      for (std::size_t r = 0; r < weights.size(); ++r) weights[r] += given * shares_[s][r];
    }
  }

private:
  std::vector<std::size_t> pivots_; ///< The values that are read.
  Vectors shares_{0};               ///< Of each pivot in the weights.
};

class Fitter
{
public:
  explicit Fitter(std::shared_ptr<const ElementBasis> matrices) : basis(std::move(matrices)) {}

  /// The element of this basis that has these blanks.
  const std::shared_ptr<const Element> &element(const Blanks &blanks) { return plan(blanks).element; }
  /// The element with the block's blanks, or NULL if the block does not fit. sizes are those of the block.
  const std::shared_ptr<const Element> *fit(SquareView block, const Sizes &sizes, PetscReal tolerance);

  std::shared_ptr<const ElementBasis> basis;
  std::vector<PetscScalar> weights; ///< Of the last block that fitted.

private:
  struct Plan {
    std::shared_ptr<const Element> element;
    /// One for each range of weights that a pair of components has.
    std::vector<std::pair<ElementBasis::Pair, Interpolation>> ranges;
  };

  Plan &plan(const Blanks &blanks);
  void find_ranges(Plan &made) const;

  std::map<Blanks, Plan> plans_;
  // Work arrays.
  Blanks blanks_;
  std::vector<PetscScalar> row_;
};

/// Sets the blanks of a block, whose sizes are given.
void find_blanks(SquareView block, const Sizes &sizes, Blanks &blanks);

} // namespace dbpatch
