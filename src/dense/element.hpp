// An element, as the Mat type dbcell keeps it, and the test of whether a block is near a given matrix.
//
// An element is a few matrices, and a block is a combination of them. Where cells are equal there is one matrix, of
// which the blocks are multiples. The test for a multiple takes the factor from one large value, and then compares row
// by row. A multiple of size n costs O(n^2), and most other blocks are ruled out by their first row.
#pragma once

#include "dense/element_basis.hpp"
#include "dense/storage.hpp"

#include <memory>
#include <optional>

namespace dbpatch
{

/// Two computations of the same element matrix differ by less than this share.
constexpr PetscReal rounding_tolerance = 1e-13;

/// For each row of a block and then for each column, whether it is zero throughout. Empty stands for none. Many codes
/// impose a Dirichlet condition so, and the rest of such a block is a combination like any other.
using Blanks = std::vector<char>;

struct Element {
  /// Of one matrix. One that is kept as a triangle must be symmetric.
  Element(SquareView matrix, bool as_triangle);
  Element(std::shared_ptr<const ElementBasis> matrices, Blanks zeros);

  /// The number of its matrices, and so of the weights of a block.
  std::size_t rank() const { return basis ? basis->rank : 1; }
  bool has_blank_row(std::size_t i) const { return !blanks.empty() && blanks[i]; }
  bool has_blank_column(std::size_t j) const { return !blanks.empty() && blanks[n + j]; }
  /// For an element without a basis.
  Square matrix() const;
  /// Without those of the basis.
  std::size_t value_count() const { return basis ? 0 : storage.bytes(n) / sizeof(PetscScalar); }

  Place n;
  Storage storage;
  std::vector<PetscScalar> values; ///< Of the one matrix, with room at the end for the kernels to read past them.
  /// Or NULL. Elements that differ only in their blanks share it.
  std::shared_ptr<const ElementBasis> basis;
  Blanks blanks;
};

/// The values of a block.
struct Combination {
  PetscScalar operator()(std::size_t i, std::size_t j) const
  {
    if (element.basis)
      return element.has_blank_row(i) || element.has_blank_column(j) ? 0.0 : element.basis->at(weights, i, j);
    if (!element.storage.triangle) return *weights * element.values[i * element.n + j];
    const auto [low, high] = std::minmax(i, j);
    return *weights * element.values[high * (high + 1) / 2 + low] * (i == j ? 2.0 : 1.0);
  }
  /// Writes the n values of a row to work, and returns them.
  const PetscScalar *row(std::size_t i, std::vector<PetscScalar> &work) const;
  Square whole() const;

  const Element &element;
  const PetscScalar *weights;
};

/// The sizes against which a difference in a matrix is measured: the largest modulus off the diagonal in each row and
/// in each column. A value may differ by a share of itself, or of the smaller of its two sizes. So neither a penalty on
/// the diagonal nor a field in large units hides a difference elsewhere.
struct Sizes {
  void compute(SquareView a);
  /// Of the matrix whose sizes these are.
  bool is_symmetric(SquareView a, PetscReal tolerance) const;
  /// Whether some values are near row i of that matrix.
  bool is_near_row(SquareView a, std::size_t i, const PetscScalar *values, PetscReal tolerance) const;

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
