// An element matrix, as the Mat type dbcell keeps it, and the test of whether a block is a multiple of one.
//
// The test takes the factor from one large value, and then compares the block with the multiple row by row. A multiple
// of size n costs O(n^2), and most other blocks are ruled out by their first row.
#pragma once

#include "dense/storage.hpp"

#include <optional>

namespace dbpatch
{

/// Two computations of the same element matrix differ by less than this share.
constexpr PetscReal rounding_tolerance = 1e-13;

struct Element {
  /// A matrix that is kept as a triangle must be symmetric.
  Element(SquareView matrix, bool as_triangle);

  PetscScalar operator()(std::size_t i, std::size_t j) const
  {
    if (!storage.triangle) return values[i * n + j];
    const auto [low, high] = std::minmax(i, j);
    return values[high * (high + 1) / 2 + low] * (i == j ? 2.0 : 1.0);
  }
  /// The n values of a row. They are written to work if they are not stored in one piece.
  const PetscScalar *row(std::size_t i, std::vector<PetscScalar> &work) const;
  Square whole() const;
  std::size_t value_count() const { return storage.bytes(n) / sizeof(PetscScalar); }

  Place n;
  Storage storage;
  std::vector<PetscScalar> values; ///< With room at the end for the kernels to read past them.
};

/// The sizes against which a difference in a matrix is measured: the largest modulus off the diagonal in each row and
/// in each column. A value may differ by a share of itself, or of the smaller of its two sizes. So neither a penalty on
/// the diagonal nor a field in large units hides a difference elsewhere.
struct Sizes {
  void compute(SquareView a);
  /// Of the matrix whose sizes these are.
  bool is_symmetric(SquareView a, PetscReal tolerance) const;

  std::vector<PetscReal> rows, columns;
};

/// A matrix, prepared for any number of comparisons.
class Likeness
{
public:
  explicit Likeness(Square matrix);

  /// The factor f, if block(order[i], order[j]) is f model(i, j) to within the tolerance. The order has no flips.
  std::optional<PetscScalar> factor(SquareView block, Order order, PetscReal tolerance) const;

  Square model;

private:
  Sizes sizes_;
  std::size_t pivot_row_ = 0, pivot_column_ = 0; ///< Of the value that gives the factor.
};

} // namespace dbpatch
