// A dbcell times an interpolation P, block by block.
//
// The unknowns of a cell interpolate from its few vertices alone. So the rows of P that a block picks form a narrow
// dense matrix, whose columns fill the SIMD lanes of one product with the element matrix. Both the energy of P and the
// coarse operator come from that, and neither reads a row of the sparse matrix. A block of size n that meets m
// columns of P costs at most 2 n^2 m flops.
#pragma once

#include "matrix/operator.hpp"
#include "operator/dbcell.hpp"

namespace dbpatch
{

/// Numbers a few of many keys from 0, in the order in which they are met.
class KeyNumbers
{
public:
  explicit KeyNumbers(std::size_t count) : numbers_(count, -1) {}

  PetscInt add(PetscInt key)
  {
    if (numbers_[key] < 0) {
      numbers_[key] = static_cast<PetscInt>(keys.size());
      keys.push_back(key);
    }
    return numbers_[key];
  }
  /// -1 for a key that was not added.
  PetscInt operator[](PetscInt key) const { return numbers_[key]; }
  void clear()
  {
    for (const PetscInt key : keys) numbers_[key] = -1;
    keys.clear();
  }

  std::vector<PetscInt> keys;

private:
  std::vector<PetscInt> numbers_;
};

class BlockProduct
{
public:
  /// The operator has a dbcell. The columns of P are below count.
  BlockProduct(const Operator &op, std::size_t count)
      : sum(op.holders->sum), columns(count), kernel_(dbcell_of(op.dbcell).product().kernel)
  {
  }

  /// Multiplies block k by P. for_p_row(j, visit) calls visit(column, value) along the row of P for column j of the
  /// dbcell.
  template <class ForRow>
  void multiply(std::size_t k, ForRow &&for_p_row)
  {
    columns.clear();
    read(k, for_p_row);
    multiply_read(k, sum.blocks.values(k).weights);
  }

  /// The two halves of that. The first keeps the numbers of the columns that it finds, and the second may take other
  /// weights.
  template <class ForRow>
  void read(std::size_t k, ForRow &&for_p_row)
  {
    const auto unknowns = sum.blocks.columns[k];
    for (bool fits = false; !fits; width_ = columns.keys.size()) {
      // A block mostly has as many columns as the last one, and is read again if not.
      in_.assign(unknowns.size() * width_ + 1, 0);
      for (std::size_t place = 0; const PetscInt j : unknowns) {
        PetscScalar *row = &in_[width_ * place++];
        const PetscScalar factor = j < 0 ? 0.0 : sum.right[j];
        if (factor == 0.0) continue;
        for_p_row(j, [&](PetscInt column, PetscScalar p_value) {
          if (const std::size_t lane = columns.add(column); lane < width_) row[lane] += factor * p_value;
        });
      }
      fits = columns.keys.size() <= width_;
      stride_ = width_;
    }
    out_.resize(in_.size());
  }
  void multiply_read(std::size_t k, const PetscScalar *weights)
  {
    kernel_.multiply_block(k, weights, stride_, in_.data(), out_.data());
  }

  /// One row of the last result, with a value for each of the columns. The scaling of the row is still to be
  /// applied.
  const PetscScalar *row(std::size_t place) const { return &out_[place * stride_]; }

  const BlockSum &sum;
  KeyNumbers columns; ///< Those of P that the last block met.

private:
  BlockKernel &kernel_;
  std::size_t width_ = 0, stride_ = 0;
  std::vector<PetscScalar> in_, out_;
};

} // namespace dbpatch
