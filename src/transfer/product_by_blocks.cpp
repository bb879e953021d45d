// The product of product.hpp from the blocks of a dbcell. Each block with a wanted row is multiplied by the few columns
// of P that it meets, and the values on the pattern are picked from the result. The remainder follows value by value.
#include "patches/block_gather.hpp"
#include "transfer/block_product.hpp"
#include "transfer/product.hpp"

namespace dbpatch
{
namespace
{

class ByBlocks final : public MaskedProduct
{
public:
  ByBlocks(const Operator &op, const ProductRows &rows)
      : op_(op), rows_(rows), halo_(rows.classes.entities.halo),
        product_(op, std::max(halo_.size(), rows.classes.components) + 1), gather_(op, halo_),
        is_wanted_(product_.sum.blocks.size())
  {
    for (const std::size_t c : rows.chosen)
      for (const PetscInt i : rows.classes.rows[c])
        for (const Holders::Holder holder : op.holders->of(i)) is_wanted_[holder.block] = true;
  }

  void multiply(const ValuesOfP<PetscReal> &p, FreeValues &out, const Done &done) override { run(p, out, done); }
  void multiply(const ValuesOfP<float> &p, FreeValues &out, const Done &done) override { run(p, out, done); }

  void read_block(std::span<const PetscInt> rows, std::vector<PetscReal> &block) override
  {
    ones_.assign(rows.size(), 1);
    square_.resize(rows.size());
    gather_.read(rows, ones_, square_);
    block.resize(square_.values.size());
    std::ranges::transform(square_.values, block.begin(), [](PetscScalar value) { return PetscRealPart(value); });
  }

private:
  /// The column of P that a value of row i is in. Each vertex has one component, so no column mixes two.
  PetscInt key_of(PetscInt i, PetscInt vertex) const
  {
    return rows_.pattern.longest > 1 ? vertex : rows_.classes.component[i];
  }

  /// Calls visit(key, value) along the row of P for a column of the dbcell.
  template <class Value, class Visit>
  void for_p_row(const ValuesOfP<Value> &p, PetscInt column, Visit &&visit) const
  {
    const PetscInt j = gather_.unknown_of(column);
    if (j == halo_.size() || rows_.classes.component[j] < 0) return;
    rows_.for_row(p, j, [&](PetscInt vertex, PetscReal value) {
      if (vertex < halo_.size()) visit(key_of(j, vertex), value);
    });
  }

  /// Adds factor * value_of(key) to each value of an owned row that is in the product.
  template <class ValueOf>
  void add_row(PetscInt i, PetscScalar factor, ValueOf &&value_of, FreeValues &out) const
  {
    factor /= std::abs(op_.diagonal[i]);
    float *to = &out[rows_.starts[i]];
    for (const PetscInt vertex : rows_.pattern.columns[i])
      *to++ += static_cast<float>(PetscRealPart(factor * value_of(key_of(i, vertex))));
  }

  template <class Value>
  void run(const ValuesOfP<Value> &p, FreeValues &out, const Done &done)
  {
    const BlockSum &sum = product_.sum;
    const auto is_wanted = [&](PetscInt i) {
      return sum.owns(i) && rows_.starts[i] >= 0 && !rows_.pattern.columns[i].empty();
    };
    std::ranges::fill(out, 0.0F);
    for (std::size_t k = 0; k < sum.blocks.size(); ++k) {
      if (!is_wanted_[k]) continue;
      product_.multiply(k, [&](PetscInt j, auto &&visit) { for_p_row(p, j, visit); });
      for (std::size_t place = 0; const PetscInt i : sum.blocks.rows(k)) {
        const auto value_of = [&, row = product_.row(place++)](PetscInt key) {
          return product_.columns[key] < 0 ? PetscScalar(0) : row[product_.columns[key]];
        };
        if (is_wanted(i)) add_row(i, sum.left[i], value_of, out);
      }
    }
    for (PetscInt i = 0; i < halo_.owned; ++i)
      sum.remainder.for_row(i, [&](PetscInt j, PetscScalar value) {
        const auto value_of = [&](PetscInt key) {
          PetscReal found = 0;
          for_p_row(p, j, [&](PetscInt other, PetscReal p_value) { found += other == key ? p_value : 0; });
          return found;
        };
        if (is_wanted(i)) add_row(i, value, value_of, out);
      });
    for (std::size_t f = 0; f < rows_.chosen.size(); ++f) done(f);
  }

  const Operator &op_;
  ProductRows rows_;
  const Halo &halo_;
  BlockProduct product_;
  BlockGather gather_;
  std::vector<bool> is_wanted_; ///< Of each block: whether it has a row of the product.
  Square square_;
  std::vector<PetscReal> ones_;
};

} // namespace

std::unique_ptr<MaskedProduct> product_by_blocks(const Operator &op, const ProductRows &rows)
{
  return std::make_unique<ByBlocks>(op, rows);
}

} // namespace dbpatch
