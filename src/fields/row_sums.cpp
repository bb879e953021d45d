#include "fields/row_sums.hpp"

#include "base/hash.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// A sum is measured against its own terms, but against no less than this share of the diagonal. A smaller floor would
/// magnify the noise of a row that hardly meets the vertices.
constexpr PetscReal least_terms = 0.1;
/// The rows of a sample, on each rank. A share needs no more.
constexpr std::size_t summed_rows = 500;

} // namespace

RowSums::RowSums(const Operator &op, const Halo &halo)
    : sizes(halo.size() + 1), op_(op), halo_(halo), names_(op.rows, halo, GhostRows::Content::nothing)
{
  for (PetscInt i = 0; i < halo.owned; ++i) sizes[i] = op.constrained[i] ? 0 : std::abs(op.diagonal[i]);
  halo.fill(sizes);
}

Leftover RowSums::of(PetscInt row, const ConstantGuess &guess) const
{
  sums_.assign(guess.count, 0);
  largest_.assign(guess.count, 0);
  const auto component = [&](PetscInt i) { return guess.component.empty() ? 0 : guess.component[i]; };
  const PetscInt own = component(row);
  const PetscScalar unit = PetscReal{1} / op_.diagonal[row];
  PetscReal moduli = 0;
  PetscReal own_sum = 0, own_largest = 0; // These stay in registers.
  matrix().for_row(row, [&](PetscInt j, PetscScalar value) {
    const PetscInt c = sizes[j] == 0 ? -1 : component(j);
    if (c < 0) return;
    const PetscReal term = PetscRealPart(unit * value) * (guess.values.empty() ? 1 : guess.values[j]);
    if (c == own) {
      own_sum += term;
      moduli += std::abs(term);
      own_largest = std::max(own_largest, sizes[j]);
    } else {
      sums_[c] += term;
      largest_[c] = std::max(largest_[c], sizes[j]);
    }
  });
  if (own >= 0) std::tie(sums_[own], largest_[own]) = std::pair(own_sum, own_largest);
  // Each component may have a unit of its own, which its diagonal shows. So may each function of a hierarchical basis,
  // where the sum is therefore held against its own terms.
  Leftover result;
  for (PetscInt c = 0; c < guess.count; ++c) {
    const PetscReal sum = std::isfinite(sums_[c]) ? sums_[c] : 1;
    if (c == own) {
      result.own = guess.values.empty() || !std::isfinite(moduli) ? sum : sum / std::max(moduli, least_terms);
    } else if (sum != 0) {
      const PetscReal unit_ratio = std::sqrt((own < 0 ? sizes[row] : largest_[own]) / largest_[c]);
      result.others += sum;
      result.across = std::max(result.across, std::abs(sum) * unit_ratio);
    }
  }
  return result;
}

double RowSums::mean(const ConstantGuess &guess, const std::function<double(const Leftover &)> &measure) const
{
  std::array<double, 2> totals{};
  auto &[sum, count] = totals;
  const std::size_t rows = halo_.owned, stretches = std::min(rows, summed_rows);
  for (std::size_t s = 0; s < stretches; ++s)
    if (const auto row = static_cast<PetscInt>(draw_from_stretch(s, stretches, rows)); sizes[row] > 0) {
      sum += measure(of(row, guess));
      ++count;
    }
  all_reduce_in_place(halo_.comm, std::span<double>(totals), MPI_SUM);
  return sum / std::max(count, 1.0);
}

} // namespace dbpatch
