// The product A P on the pattern of an interpolation P, in single precision, which is plenty for the few steps of CG
// that use it. It leaves out the couplings between components.
//
// From sparse rows it costs about one MatMult. The vertices are coloured so that no cell has two of a colour. A row of
// A then meets at most one column of each colour that the pattern wants, so P can be squeezed into a dense matrix with
// a SIMD lane for each colour. From the blocks of a dbcell it is the product of block_product.hpp.
#pragma once

#include "transfer/classes.hpp"

#include <functional>
#include <memory>

namespace dbpatch
{

/// The interpolation while it is built, with a row for each local unknown. The rows of one class have the same columns.
struct LocalInterpolation {
  /// Vertices, in local indices. halo.size() stands for one that is in none of the local cells.
  Ragged<PetscInt> columns;
  std::vector<PetscReal> values; ///< Beside columns.data.
  std::size_t longest = 0;       ///< Of the rows on any rank.
};

/// The values of P, or of a change to it, in the rows that may change.
using FreeValues = std::vector<float>;

/// Where a product finds the values of P.
template <class Value>
struct ValuesOfP {
  const Value *values;
  /// Where each owned row starts in values, or -1 if it is zero. If this is empty, the rows lie as in the pattern.
  std::span<const PetscInt> starts;
  const Ragged<PetscReal> &ghosts; ///< The other rows.
};

/// If no row of P has two values, as for the row sums, all the values of a component count as one column.
class MaskedProduct
{
public:
  /// Is told that the rows of the f-th of the classes are done, while the matrix's rows are still in cache.
  using Done = std::function<void(std::size_t f)>;

  MaskedProduct() = default;
  MaskedProduct(const MaskedProduct &) = delete;
  MaskedProduct &operator=(const MaskedProduct &) = delete;
  virtual ~MaskedProduct() = default;

  /// out = |diag(A)|^-1 A P, on the rows of the classes.
  virtual void multiply(const ValuesOfP<PetscReal> &p, FreeValues &out, const Done &done) = 0;
  virtual void multiply(const ValuesOfP<float> &p, FreeValues &out, const Done &done) = 0;
  /// The block of A on the rows of a class.
  virtual void read_block(std::span<const PetscInt> rows, std::vector<PetscReal> &block) = 0;
};

/// The rows of a product: those of some classes, which lie in FreeValues one after the other.
struct ProductRows {
  const Classes &classes;
  const LocalInterpolation &pattern;
  std::span<const std::size_t> chosen;
  std::span<const PetscInt> starts; ///< Of each owned row in FreeValues, or -1.

  /// Calls visit(vertex, value) along a row of P.
  template <class Value, class Visit>
  void for_row(const ValuesOfP<Value> &p, PetscInt i, Visit &&visit) const
  {
    const auto along = [&](const auto *values) {
      for (const PetscInt vertex : pattern.columns[i]) visit(vertex, *values++);
    };
    if (i >= std::ssize(starts)) along(p.ghosts[i - starts.size()].data());
    else if (p.starts.empty()) along(p.values + pattern.columns.offsets[i]);
    else if (p.starts[i] >= 0) along(p.values + p.starts[i]);
  }
};

/// All that the arguments refer to must outlive the result.
std::unique_ptr<MaskedProduct> product_by_rows(const Operator &op, const ProductRows &rows);
std::unique_ptr<MaskedProduct> product_by_blocks(const Operator &op, const ProductRows &rows);

} // namespace dbpatch
