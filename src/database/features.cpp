#include "database/features.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The rows that are read, for each component. With 2, quadratic tetrahedra took an iteration more, and 8 saved none at
/// any degree.
constexpr std::size_t feature_rows = 4;
/// The weight of the logarithm of a scaling factor, beside a scaled value. It is about the norm of the change that the
/// factor makes to its own row.
constexpr float scaling_weight = 0.4F;

/// Some places that are spread over the entities in the fewest facets.
std::vector<Place> choose_rows(const std::vector<CellShape::Unknown> &unknowns)
{
  const auto depth = [&](Place p) { return std::popcount(unknowns[p].facets); };
  std::vector<Place> places(unknowns.size()), rows;
  std::iota(places.begin(), places.end(), 0);
  std::ranges::stable_sort(places, {}, [&](Place p) { return std::pair(depth(p), unknowns[p].facets); });
  const std::size_t components = 1U + std::ranges::max(unknowns, {}, &CellShape::Unknown::component).component;
  const std::size_t count = std::min(feature_rows * components, places.size());
  std::erase_if(places, [&, deepest = depth(places[count - 1])](Place p) { return depth(p) > deepest; });
  for (std::size_t r = 0; r < count; ++r) rows.push_back(places[(2 * r + 1) * places.size() / (2 * count)]);
  return rows;
}

} // namespace

Features::Features(const PatchReader &reader, const Arrangement &arrangement, const CellShape &reference,
                   std::span<const std::size_t> sample, PetscReal sign)
    : rows(choose_rows(reference.unknowns)), reader_(reader), arrangement_(arrangement), sign_(sign)
{
  const std::size_t n = reference.unknowns.size();
  for (auto row = rows.begin(); row != rows.end(); ++row)
    for (std::size_t j = 0; j < n; ++j)
      if (std::find(rows.begin(), row + 1, j) == row + 1) pairs_.emplace_back(*row, j);
  std::vector<double> sums(n + 1, 0);
  for (const std::size_t k : sample)
    for (std::size_t p = 0; p < n; ++p)
      sums[p] += rough_log(reader.scaling[reader.layout.patches[k][arrangement.orders[k][p]]]);
  sums[n] = static_cast<double>(sample.size());
  all_reduce_in_place(reader.comm(), std::span(sums), MPI_SUM);
  for (std::size_t p = 0; p < n; ++p) usual_.push_back(static_cast<float>(sums[p] / std::max(sums[n], 1.0)));
}

bool Features::describe(std::size_t k, SquareView patch, Point &point) const
{
  const Order order = arrangement_.orders[k];
  const auto unknowns = reader_.layout.patches[k];
  point.values.resize(size());
  float *next = point.values.data(), level = 0;
  bool is_sound = true;
  for (const auto &[i, j] : pairs_) {
    *next++ = static_cast<float>(sign_ * PetscRealPart(patch(i, j)));
    is_sound &= PetscImaginaryPart(patch(i, j)) == 0;
  }
  std::size_t free = 0;
  for (std::size_t p = 0; p < order.size(); ++p) {
    if (order[p] == vacant) continue;
    const PetscInt i = unknowns[order[p]];
    level += next[p] = rough_log(reader_.scaling[i]) - usual_[p];
    is_sound &= sign_ * PetscRealPart(reader_.diagonal[i]) > 0 && PetscImaginaryPart(reader_.diagonal[i]) == 0;
    ++free;
  }
  // A factor that is common to the whole cell has been scaled away.
  level /= static_cast<float>(std::max<std::size_t>(free, 1));
  for (std::size_t p = 0; p < order.size(); ++p) next[p] = order[p] == vacant ? 0 : scaling_weight * (next[p] - level);
  point.mask.clear();
  if (free == order.size()) return is_sound;
  for (const auto &[i, j] : pairs_) point.mask.push_back(order[i] == vacant || order[j] == vacant ? 0 : 1);
  for (const Place place : order) point.mask.push_back(place == vacant ? 0 : 1);
  return is_sound && free > 0;
}

} // namespace dbpatch
