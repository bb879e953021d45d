#include "operator/fitter.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// A weight that shows in the values by less than this share counts as open. The values of a basis have about unit
/// norm, so this is far above their rounding and far below any that matters.
constexpr PetscReal least_visible = 1e-8;
/// The most sets of blanks for one basis. A hexahedron has 63 sets of faces. Blocks with ever new blanks would each
/// take the time of a plan.
constexpr std::size_t most_blanks = 256;

} // namespace

Interpolation::Interpolation(const Vectors &values) : shares_(values.length)
{
  // The values at the pivots are L Q w, where L is a lower triangle and Q has orthonormal rows. The shares are the
  // columns of Q^H L^-1.
  const GramSchmidt steps(values, least_visible * norm(values.values));
  pivots_ = steps.pivots;
  shares_ = steps.basis;
  for (PetscScalar &value : shares_.values) value = PetscConj(value);
  for (std::size_t s = pivots_.size(); s-- > 0;) {
    for (std::size_t t = s + 1; t < pivots_.size(); ++t)
      add_multiple(-steps.coefficients[s][pivots_[t]], shares_[t], shares_[s]);
    for (PetscScalar &value : shares_[s]) value /= steps.coefficients[s][pivots_[s]];
  }
}

Interpolation::Interpolation(const ElementBasis &basis, std::size_t first, std::size_t count,
                             std::span<const std::size_t> positions)
{
  Vectors values(count, positions.size());
  for (std::size_t v = 0; v < positions.size(); ++v)
    for (std::size_t t = 0; t < count; ++t)
      values[v][t] = basis.value(first + t, positions[v] / basis.n, positions[v] % basis.n);
  *this = Interpolation(values);
  for (std::size_t &pivot : pivots_) pivot = positions[pivot];
}

void find_blanks(SquareView block, const Sizes &sizes, Blanks &blanks)
{
  blanks.clear();
  for (std::size_t i = 0; i < block.n; ++i) {
    if (block(i, i) != 0.0 || (sizes.rows[i] > 0 && sizes.columns[i] > 0)) continue;
    blanks.resize(2 * block.n);
    blanks[i] = sizes.rows[i] == 0 ? 1 : 0;
    blanks[block.n + i] = sizes.columns[i] == 0 ? 1 : 0;
  }
}

Fitter::Plan &Fitter::plan(const Blanks &blanks)
{
  Plan &known = plans_[blanks];
  if (!known.element) known.element = std::make_shared<Element>(basis, blanks);
  return known;
}

void Fitter::find_ranges(Plan &made) const
{
  const std::size_t n = basis->n;
  // In a symmetric basis, two pairs share a range.
  std::map<std::size_t, std::vector<std::size_t>> positions;
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j)
      if (const auto &pair = basis->pair(basis->component_of[i], basis->component_of[j]);
          pair.count > 0 && !made.element->has_blank_row(i) && !made.element->has_blank_column(j))
        positions[pair.first].push_back(i * n + j);
  for (const auto &[first, own] : positions) {
    const auto &pair = basis->pair(basis->component_of[own[0] / n], basis->component_of[own[0] % n]);
    made.ranges.emplace_back(pair, Interpolation(*basis, first, pair.count, own));
  }
}

const std::shared_ptr<const Element> *Fitter::fit(SquareView block, const Sizes &sizes, PetscReal tolerance)
{
  if (!std::isfinite(std::ranges::max(sizes.rows))) return nullptr;
  find_blanks(block, sizes, blanks_);
  if (plans_.size() >= most_blanks && !plans_.contains(blanks_)) return nullptr;
  Plan &own = plan(blanks_);
  if (own.ranges.empty()) find_ranges(own);
  weights.assign(basis->rank, 0);
  for (const auto &[range, interpolation] : own.ranges)
    interpolation.add_weights([&](std::size_t at) { return block.data[at]; },
                              std::span(weights).subspan(range.first, range.count));
  const Combination combination{*own.element, weights.data()};
  for (std::size_t i = 0; i < block.n; ++i)
    if (!sizes.is_near_row(block, i, combination.row(i, row_), tolerance)) return nullptr;
  return &own.element;
}

} // namespace dbpatch
