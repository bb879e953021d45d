#include "patches/traits.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

static_assert(most_facets == lane_count);

/// The anchors that a class gets for each of its places, before they are rounded up to fill a SIMD vector. More of them
/// tell the places apart better, and each costs a value of the patch for every unknown of the class. Without the bound
/// of the second number, a class of m unknowns would cost m^3.
constexpr std::size_t anchors_per_place = 2, most_anchors = 31;
/// How much the traits vary between the cells of an irregular mesh. A trait counts for less the more it varies. The
/// first two are for the logarithms of a tie and of the stiffness. A coupling varies by a fixed amount and by a share
/// of itself. Halving or doubling any of them changes few orders.
constexpr PetscReal tie_spread = 0.5, stiffness_spread = 0.15, coupling_spread = 0.025, coupling_share = 0.3;
/// An order is doubtful if some swap of two unknowns costs less than this share of what it would in the reference. A
/// higher share leaves more rows of the interpolation to the minimization of the energy, and has more cells probed.
constexpr float least_margin = 0.25F;
/// It is also doubtful if the traits miss those of the reference by more than this, as a mean square in their units.
/// That is rare on a Gmsh mesh, and usual in a thin or anisotropic cell.
constexpr float most_mismatch = 3.5F;

/// For each set of facets, a SIMD vector with a 1 in the lane of each.
constexpr auto facet_lanes = [] {
  std::array<std::array<float, lane_count>, std::size_t{1} << most_facets> table{};
  for (unsigned set = 0; set < table.size(); ++set)
    for (unsigned f = 0; f < lane_count; ++f) table[set][f] = static_cast<float>(set >> f & 1U);
  return table;
}();

/// Subtracts their mean from the traits of the unknowns c, and scales them by the units. Then writes
/// costs(p, c) = |traits(c) - wanted(p)|^2 for each place p.
DBPATCH_VECTORIZED void compare_traits(std::size_t count, std::span<const float> units, const float *wanted,
                                       float *traits, float *costs)
{
  const std::size_t length = units.size();
  for (std::size_t t = 0; t < length; t += lane_count) {
    Lanes mean{};
    for (std::size_t c = 0; c < count; ++c) mean += lanes_at(traits + c * length + t);
    mean *= 1 / static_cast<float>(count);
    for (std::size_t c = 0; c < count; ++c)
      lanes_at(traits + c * length + t) = (lanes_at(traits + c * length + t) - mean) * lanes_at(&units[t]);
  }
  for (std::size_t p = 0; p < count; ++p)
    for (std::size_t c = 0; c < count; ++c) {
      Lanes sum{};
      for (std::size_t t = 0; t < length; t += lane_count) {
        const Lanes gap = lanes_at(traits + c * length + t) - lanes_at(wanted + p * length + t);
        sum += gap * gap;
      }
      costs[p * count + c] = sum_of_lanes(sum);
    }
}

struct Trait {
  Trait() = default;
  /// It varies by a fixed spread, and by a share of itself.
  Trait(const Guide &guide, std::size_t place, PetscReal spread, PetscReal share) : column(place)
  {
    PetscReal largest = 0;
    for (std::size_t p = 0; p < guide.places(); ++p) {
      mean += guide[p][column];
      largest = std::max(largest, std::abs(guide[p][column]));
    }
    mean /= static_cast<PetscReal>(guide.places());
    unit = 1 / std::sqrt(spread * spread + share * share * largest * largest);
    for (std::size_t p = 0; p < guide.places(); ++p) contrast += at(guide[p]) * at(guide[p]);
  }

  PetscReal at(std::span<const PetscReal> row) const { return unit * (row[column] - mean); }

  std::size_t column = 0; ///< Of the guide.
  PetscReal unit = 0, mean = 0, contrast = 0;
};

} // namespace

DBPATCH_VECTORIZED void measure_ties(SquareView patch, std::size_t i, const FacetSet *facets, float *ties)
{
  Lanes even{}, odd{};
  const auto term = [&](std::size_t j, Lanes &sum) {
    const auto value = static_cast<float>(PetscRealPart(patch(i, j)));
    sum += value * value * lanes_at(facet_lanes[j == i ? 0 : facets[j]].data());
  };
  for (std::size_t j = 0; j + 1 < patch.n; j += 2) term(j, even), term(j + 1, odd);
  if (patch.n % 2 == 1) term(patch.n - 1, even);
  lanes_at(ties) = even + odd + static_cast<float>(least_tie);
  constexpr float log_per_bit = 0.693F * 0x1p-23F; // The bits of a float are nearly 2^23 times its binary logarithm.
  for (std::size_t f = 0; f < lane_count; ++f)
    ties[f] = log_per_bit * static_cast<float>(std::bit_cast<std::int32_t>(ties[f]));
}

Traits::Traits(const Guide &guide, FacetSet facets, std::span<const Place> candidates)
{
  // The anchors are the places whose couplings tell the class apart best.
  const std::size_t places = guide.places();
  std::vector<Trait> best, traits;
  for (const Place q : candidates) best.emplace_back(guide, q, coupling_spread, coupling_share);
  std::ranges::sort(best, std::greater(), &Trait::contrast);
  best.resize(std::min({best.size(), padded(anchors_per_place * places + 1) - 1, most_anchors}));
  for (unsigned f = 0; f < lane_count; ++f)
    traits.push_back((facets >> f & 1U) != 0 ? Trait(guide, guide.n + f, tie_spread, 0) : Trait());
  traits.emplace_back(guide, guide.n + lane_count, stiffness_spread, 0);
  for (const Trait &anchor : best) anchors.push_back(static_cast<Place>(traits.emplace_back(anchor).column));
  count_ = std::max<std::size_t>(std::popcount(facets) + anchors.size(), 1);
  traits.resize(padded(traits.size()));

  for (const Trait &trait : traits) units_.push_back(static_cast<float>(trait.unit));
  for (std::size_t p = 0; p < places; ++p)
    for (const Trait &trait : traits) wanted_.push_back(static_cast<float>(trait.at(guide[p])));
  std::vector<float> copy = wanted_, distances(places * places);
  compare_traits(places, std::vector<float>(length(), 1), wanted_.data(), copy.data(), distances.data());
  for (std::size_t p = 0; p < places; ++p) {
    distances[p * places + p] = std::numeric_limits<float>::infinity();
    gaps_.push_back(std::ranges::min(std::span(distances).subspan(p * places, places)));
  }
}

void Traits::compare(float *measured, float *costs) const
{
  compare_traits(gaps_.size(), units_, wanted_.data(), measured, costs);
}

bool Traits::is_sure(const float *costs, std::span<const std::size_t> partners) const
{
  const std::size_t places = gaps_.size();
  const auto cost = [&](std::size_t p, std::size_t q) { return costs[p * places + partners[q]]; };
  bool is_clear = true;
  float mismatch = 0;
  for (std::size_t p = 0; p < places; ++p) {
    mismatch += cost(p, p);
    for (std::size_t q = 0; q < p; ++q)
      is_clear &= cost(p, q) + cost(q, p) - cost(p, p) - cost(q, q) > 2 * least_margin * std::max(gaps_[p], gaps_[q]);
  }
  return is_clear && mismatch < most_mismatch * static_cast<float>(places * count_);
}

} // namespace dbpatch
