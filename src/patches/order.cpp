#include "patches/order.hpp"

#include "base/hash.hpp"
#include "dense/assign.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

namespace dbpatch
{
namespace
{

static_assert(most_facets == lane_count);
/// All plans are forgotten when there are this many. That bounds their memory, at the price of making some again.
constexpr std::size_t most_plans = 1024;
/// Added to a sum of squared couplings, so that its logarithm is finite.
constexpr PetscReal least_tie = 1e-12;
/// The anchors that a class gets for each of its places, before they are rounded up to fill a SIMD vector. More of them
/// tell the places apart better, and each costs a value of the patch for every unknown of the class.
constexpr std::size_t anchors_per_place = 2;
/// A cost so large that an unknown's number of cells decides before any of its traits do.
constexpr float depth_priority = 1e3F;

/// How much the traits vary between the cells of an irregular mesh. A trait counts for less the more it varies. The
/// first two are for the logarithms of a tie and of the stiffness. A coupling varies by a fixed amount and by a share
/// of itself. Halving or doubling any of them changes few orders.
constexpr PetscReal tie_spread = 0.5, stiffness_spread = 0.15, coupling_spread = 0.025, coupling_share = 0.3;

std::uint16_t key_of(unsigned facets, unsigned component)
{
  return static_cast<std::uint16_t>(component << 8U | facets);
}

/// For each set of facets, a SIMD vector with a 1 in the lane of each.
constexpr auto facet_lanes = [] {
  std::array<std::array<float, lane_count>, std::size_t{1} << most_facets> table{};
  for (unsigned set = 0; set < table.size(); ++set)
    for (unsigned f = 0; f < lane_count; ++f) table[set][f] = static_cast<float>(set >> f & 1U);
  return table;
}();

/// For each facet, about the logarithm of the sum of the squared couplings between unknown i and those of the facet.
/// It does not depend on the order within the facet, and falls with the distance from it.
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

} // namespace

ReferenceCell::ReferenceCell(CellShape shape, SquareView matrix)
    : shape_(std::move(shape)), guide_(size() * width() + 1), sums_(guide_)
{
  std::vector<Place> order(size());
  std::iota(order.begin(), order.end(), 0);
  for (const CellShape::Unknown &unknown : shape_.unknowns) {
    components_ = std::max(components_, unknown.component + 1U);
    facets_.push_back(unknown.facets);
  }
  describe(shape_, matrix, order, guide_);
}

int ReferenceCell::depth(Place p) const { return std::popcount(shape_.unknowns[p].facets); }

void ReferenceCell::describe(const CellShape &cell, SquareView patch, Order order, std::vector<PetscReal> &sums)
{
  std::array<float, lane_count> ties{};
  for (std::size_t p = 0; p < size(); ++p) {
    PetscReal *row = &sums[p * width()];
    measure_ties(patch, order[p], facets_.data(), ties.data());
    for (const Place j : order) *row++ += PetscRealPart(patch(order[p], j));
    for (const float tie : ties) *row++ += tie;
    *row += cell.unknowns[order[p]].stiffness;
  }
  ++sums.back();
}

void ReferenceCell::add_to_mean(const CellShape &cell, SquareView patch, Order order)
{
  if (shape_.facet_count > 0 && cell.facet_count == shape_.facet_count &&
      std::ranges::find(order, vacant) == order.end())
    describe(cell, patch, order, sums_);
}

void ReferenceCell::become_mean(MPI_Comm comm)
{
  all_reduce_in_place(comm, std::span(sums_), MPI_SUM);
  if (const PetscReal count = sums_.back(); count > 0)
    std::ranges::transform(sums_, guide_.begin(), [=](PetscReal sum) { return sum / count; });
  std::ranges::fill(sums_, 0);
  plans_.clear();
}

ReferenceCell::Plan ReferenceCell::make_plan(FacetSet seen) const
{
  Plan plan{.class_of = std::vector<std::uint16_t>(key_of(0, components_))};
  std::map<std::uint16_t, std::size_t> wanted;
  std::map<std::uint16_t, std::vector<Place>> places;
  for (const std::uint16_t key : keys_) ++wanted[key];
  for (std::size_t p = 0; p < size(); ++p)
    places[key_of(shape_.unknowns[p].facets & seen, shape_.unknowns[p].component)].push_back(static_cast<Place>(p));
  const auto has_room = [&](unsigned without) {
    return std::ranges::all_of(wanted, [&](const auto &line) {
      const auto stays = [&](Place p) { return (shape_.unknowns[p].facets & without) == 0; };
      return std::cmp_less_equal(line.second, std::ranges::count_if(places[line.first], stays));
    });
  };
  if (!has_room(0)) return plan;

  // The vacant places are those in the unseen facets that can be wholly Dirichlet, and then the deepest ones, since
  // the ends of a Dirichlet edge are Dirichlet too.
  unsigned fixed = 0;
  for (unsigned bit = 1; bit < 1U << shape_.facet_count; bit *= 2)
    if ((seen & bit) == 0 && has_room(fixed | bit)) fixed |= bit;
  for (const auto &[key, count] : wanted) {
    std::vector<Place> &list = places[key];
    std::erase_if(list, [&](Place p) { return (shape_.unknowns[p].facets & fixed) != 0; });
    std::ranges::stable_sort(list, std::greater(), [&](Place p) { return depth(p); });
    plan.classes.push_back({.places = {list.end() - static_cast<std::ptrdiff_t>(count), list.end()}});
  }
  std::ranges::stable_sort(plan.classes, {}, [&](const Class &group) {
    return std::pair(group.places.size() > 1, depth(group.places.back()));
  });

  std::vector<bool> is_free(size());
  for (const Class &group : plan.classes)
    for (const Place p : group.places) is_free[p] = true;
  std::vector<Place> placed;
  for (std::uint16_t c = 0; Class & group : plan.classes) {
    const CellShape::Unknown &first = shape_.unknowns[group.places.front()];
    plan.class_of[key_of(first.facets & seen, first.component)] = c++;
    group.start = placed.size();
    if (group.places.size() > 1) choose_traits(seen, placed, is_free, group);
    placed.insert(placed.end(), group.places.begin(), group.places.end());
  }
  plan.fits = true;
  return plan;
}

void ReferenceCell::choose_traits(FacetSet seen, std::span<const Place> placed, const std::vector<bool> &is_free,
                                  Class &group) const
{
  struct Trait {
    std::size_t column; ///< Of guide_.
    PetscReal unit = 0, mean = 0, contrast = 0;
  };
  // The trait of a place in the reference. The cell has no couplings to its vacant places, so a tie loses their share.
  const auto value = [&](Place p, const Trait &trait) {
    const PetscReal *row = &guide_[p * width()];
    if (trait.column < size() || trait.column == size() + lane_count) return row[trait.column];
    PetscReal all = least_tie, kept = least_tie;
    for (std::size_t q = 0; q < size(); ++q)
      if (q != p && (shape_.unknowns[q].facets >> (trait.column - size()) & 1U) != 0) {
        all += row[q] * row[q];
        kept += is_free[q] ? row[q] * row[q] : 0;
      }
    return kept > least_tie ? row[trait.column] + std::log(kept / all) : 0;
  };
  const auto make_trait = [&](std::size_t column, PetscReal spread, PetscReal share) {
    Trait trait{column};
    PetscReal largest = 0;
    for (const Place p : group.places) {
      trait.mean += value(p, trait) / static_cast<PetscReal>(group.places.size());
      largest = std::max(largest, std::abs(value(p, trait)));
    }
    trait.unit = 1 / std::sqrt(spread * spread + share * share * largest * largest);
    for (const Place p : group.places) trait.contrast += std::pow(trait.unit * (value(p, trait) - trait.mean), 2);
    return trait;
  };

  // The anchors are the places whose couplings tell the class apart best. Those of other components depend on how the
  // cell is turned.
  std::vector<Trait> anchors, traits;
  for (const Place q : placed)
    if (shape_.unknowns[q].component == shape_.unknowns[group.places.front()].component)
      anchors.push_back(make_trait(q, coupling_spread, coupling_share));
  std::ranges::sort(anchors, std::greater(), &Trait::contrast);
  anchors.resize(std::min(anchors.size(), padded(anchors_per_place * group.places.size() + 1) - 1));
  for (unsigned f = 0; f < lane_count; ++f)
    traits.push_back((seen >> f & 1U) != 0 ? make_trait(size() + f, tie_spread, 0) : Trait{0});
  traits.push_back(make_trait(size() + lane_count, stiffness_spread, 0));
  for (const Trait &anchor : anchors) group.anchors.push_back(static_cast<Place>(traits.emplace_back(anchor).column));
  traits.resize(padded(traits.size()), Trait{0});

  for (const Trait &trait : traits) group.units.push_back(static_cast<float>(trait.unit));
  for (const Place p : group.places)
    for (const Trait &trait : traits)
      group.traits.push_back(static_cast<float>(trait.unit * (value(p, trait) - trait.mean)));
}

const ReferenceCell::Plan &ReferenceCell::plan_for(const CellShape &cell, const FacetMap &map)
{
  const FacetSet seen = map(UINT8_MAX);
  std::uint64_t hash = mix(1U << 20U, seen);
  facets_.resize(cell.unknowns.size());
  keys_.clear();
  for (std::size_t i = 0; i < facets_.size(); ++i) {
    const CellShape::Unknown &unknown = cell.unknowns[i];
    facets_[i] = map(unknown.facets);
    if (unknown.free) hash += mix(0, keys_.emplace_back(key_of(facets_[i], unknown.component)));
  }
  if (const auto known = plans_.find(hash); known != plans_.end()) return known->second;
  if (plans_.size() == most_plans) plans_.clear();
  return plans_[hash] = make_plan(seen);
}

void ReferenceCell::measure(const Class &group, const CellShape &cell, SquareView patch, Order order)
{
  const std::size_t count = group.places.size(), length = group.units.size();
  traits_.assign(count * length, 0);
  costs_.resize(count * count);
  for (std::size_t c = 0; c < count; ++c) {
    const Place i = members_[group.start + c];
    float *traits = &traits_[c * length];
    measure_ties(patch, i, facets_.data(), traits);
    traits += lane_count;
    *traits++ = cell.unknowns[i].stiffness;
    for (const Place anchor : group.anchors) *traits++ = static_cast<float>(PetscRealPart(patch(i, order[anchor])));
  }
  compare_traits(count, group.units, group.traits.data(), traits_.data(), costs_.data());
}

void ReferenceCell::settle(const Class &group, const CellShape &cell, std::vector<Place> &order)
{
  // A facet on the boundary is not seen, so next to it one class holds several entities, such as an edge and its end.
  // The deeper of two entities is in no fewer cells, so the unknowns with more cells get the deeper places.
  const std::size_t count = group.places.size();
  const Place *members = &members_[group.start];
  if (depth(group.places.front()) > depth(group.places.back()))
    for (std::size_t c = 0; c < count; ++c) {
      const auto cells = static_cast<float>(cell.unknowns[members[c]].cells);
      const auto rank = static_cast<float>(std::count_if(members, members + count, [&](Place other) {
        return static_cast<float>(cell.unknowns[other].cells) < cells;
      }));
      for (std::size_t p = 0; p < count && rank > 0; ++p)
        costs_[p * count + c] -= depth_priority * static_cast<float>(depth(group.places[p])) * rank;
    }
  assign_cheaply(count, costs_.data(), partners_);
  for (std::size_t p = 0; p < count; ++p) order[group.places[p]] = members[partners_[p]];
}

bool ReferenceCell::arrange(const CellShape &cell, SquareView patch, std::vector<Place> &order)
{
  order.assign(size(), vacant);
  if (shape_.facet_count == 0) { // Discontinuous cells show no facets, and usually come in one order.
    if (patch.n != size()) return false;
    for (std::size_t i = 0; i < patch.n; ++i) order[i] = cell.unknowns[i].free ? static_cast<Place>(i) : vacant;
    return true;
  }
  const std::optional<FacetMap> map = cell.match(shape_);
  if (!map) return false;
  const Plan &plan = plan_for(cell, *map);
  if (!plan.fits) return false;

  members_.resize(keys_.size());
  ends_.resize(plan.classes.size());
  std::ranges::transform(plan.classes, ends_.begin(), &Class::start);
  for (std::size_t i = 0, next = 0; i < patch.n; ++i)
    if (cell.unknowns[i].free) members_[ends_[plan.class_of[keys_[next++]]]++] = static_cast<Place>(i);
  for (const Class &group : plan.classes)
    if (group.places.size() == 1) order[group.places.front()] = members_[group.start];
    else {
      measure(group, cell, patch, order);
      settle(group, cell, order);
    }
  return true;
}

} // namespace dbpatch
