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

/// All plans are forgotten when the cells have shown this many signatures. That bounds their memory, at the price of
/// making some again.
constexpr std::size_t most_plans = 1024;
/// A cost so large that an unknown's number of cells decides before any of its traits do.
constexpr float depth_priority = 1e3F;

std::uint16_t key_of(unsigned facets, unsigned component)
{
  return static_cast<std::uint16_t>(component << 8U | facets);
}

} // namespace

ReferenceCell::ReferenceCell(CellShape shape, SquareView matrix)
    : shape_(std::move(shape)), guide_(size(), size()), sums_(guide_)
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

void ReferenceCell::describe(const CellShape &cell, SquareView patch, Order order, Guide &sums)
{
  std::array<float, lane_count> ties{};
  for (std::size_t p = 0; p < size(); ++p) {
    PetscReal *row = sums[p].data();
    measure_ties(patch, order[p], facets_.data(), ties.data());
    for (const Place j : order) *row++ += PetscRealPart(patch(order[p], j));
    for (const float tie : ties) *row++ += tie;
    *row += cell.unknowns[order[p]].stiffness;
  }
}

bool ReferenceCell::is_whole(const CellShape &cell)
{
  return shape_.facet_count > 0 && cell.facet_count == shape_.facet_count && cell.unknowns.size() == size() &&
         std::ranges::all_of(cell.unknowns, &CellShape::Unknown::free) && fit_of(cell).plan;
}

void ReferenceCell::add_to_mean(const CellShape &cell, SquareView patch)
{
  std::vector<Place> order, doubtful;
  begin(cell, order);
  finish(cell, patch, order, doubtful);
  describe(cell, patch, order, sums_);
  ++summed_;
}

void ReferenceCell::become_mean(MPI_Comm comm)
{
  all_reduce_in_place(comm, std::span(sums_.values), MPI_SUM);
  if (const PetscReal count = all_reduce(comm, std::exchange(summed_, 0), MPI_SUM); count > 0)
    std::ranges::transform(sums_.values, guide_.values.begin(), [=](PetscReal sum) { return sum / count; });
  std::ranges::fill(sums_.values, 0);
  plans_.clear();
  fits_.clear();
}

ReferenceCell::Plan ReferenceCell::make_plan(FacetSet seen, std::span<const std::uint16_t> keys) const
{
  Plan plan{.class_of = std::vector<std::uint16_t>(key_of(0, components_))};
  std::map<std::uint16_t, std::size_t> wanted;
  std::map<std::uint16_t, std::vector<Place>> places;
  for (const std::uint16_t key : keys) ++wanted[key];
  for (std::size_t p = 0; p < size(); ++p)
    places[key_of(shape_.unknowns[p].facets & seen, shape_.unknowns[p].component)].push_back(static_cast<Place>(p));
  const auto has_room = [&](unsigned without) {
    return std::ranges::all_of(wanted, [&](const auto &line) {
      const auto stays = [&](Place p) { return (shape_.unknowns[p].facets & without) == 0; };
      return std::cmp_less_equal(line.second, std::ranges::count_if(places[line.first], stays));
    });
  };
  if (!has_room(0)) return plan;

  // The deepest places are the corners. Two of them in one class are told apart by no facet that the cell shows.
  const auto depth_of = [&](Place p) { return depth(p); };
  int deepest = 0;
  for (const CellShape::Unknown &unknown : shape_.unknowns) deepest = std::max(deepest, std::popcount(unknown.facets));
  const auto has_two_corners = [&](const auto &line) { return std::ranges::count(line.second, deepest, depth_of) > 1; };
  const bool has_mirror =
      std::cmp_less(std::popcount(seen), shape_.facet_count) && std::ranges::any_of(places, has_two_corners);

  // The vacant places are those in the unseen facets that can be wholly Dirichlet, and then the deepest ones, since
  // the ends of a Dirichlet edge are Dirichlet too.
  unsigned fixed = 0;
  for (unsigned bit = 1; bit < 1U << shape_.facet_count; bit *= 2)
    if ((seen & bit) == 0 && has_room(fixed | bit)) fixed |= bit;
  for (const auto &[key, count] : wanted) {
    std::vector<Place> &list = places[key];
    std::erase_if(list, [&](Place p) { return (shape_.unknowns[p].facets & fixed) != 0; });
    std::ranges::stable_sort(list, std::greater(), depth_of);
    plan.classes.push_back(
        {.places = {list.end() - static_cast<std::ptrdiff_t>(count), list.end()}, .has_mirror = has_mirror});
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
  // The cell has no couplings to its vacant places, so a tie loses their share.
  Guide guide(size(), group.places.size());
  for (std::size_t m = 0; m < group.places.size(); ++m) {
    const auto row = guide[m];
    std::ranges::copy(guide_[group.places[m]], row.begin());
    std::array<PetscReal, lane_count> all{}, kept{};
    for (std::size_t q = 0; q < size(); ++q)
      for (unsigned rest = q == group.places[m] ? 0 : shape_.unknowns[q].facets; rest != 0; rest &= rest - 1) {
        all[std::countr_zero(rest)] += row[q] * row[q];
        kept[std::countr_zero(rest)] += is_free[q] ? row[q] * row[q] : 0;
      }
    for (std::size_t f = 0; f < lane_count; ++f)
      row[size() + f] = kept[f] > least_tie ? row[size() + f] + std::log(kept[f] / all[f]) : 0;
  }

  // The couplings to other components depend on how the cell is turned, and make no anchors.
  const CellShape::Unknown &own = shape_.unknowns[group.places.front()];
  std::vector<Place> anchors;
  std::ranges::copy_if(placed, std::back_inserter(anchors),
                       [&](Place q) { return shape_.unknowns[q].component == own.component; });
  group.traits = Traits(guide, seen, anchors);
}

const ReferenceCell::Fit &ReferenceCell::fit_of(const CellShape &cell)
{
  if (const auto known = fits_.find(cell.signature); known != fits_.end()) return known->second;
  if (fits_.size() == most_plans) {
    fits_.clear();
    plans_.clear();
  }
  Fit fit;
  if (const std::optional<FacetMap> map = cell.match(shape_)) {
    for (unsigned set = 0; set < 1U << cell.facet_count; ++set) fit.facets[set] = (*map)(static_cast<FacetSet>(set));
    const FacetSet seen = (*map)(UINT8_MAX);
    std::uint64_t hash = mix(1U << 20U, seen);
    std::vector<std::uint16_t> keys;
    for (const CellShape::Unknown &unknown : cell.unknowns)
      if (unknown.free) hash += mix(0, keys.emplace_back(key_of(fit.facets[unknown.facets], unknown.component)));
    const Plan &plan = plans_.contains(hash) ? plans_[hash] : plans_[hash] = make_plan(seen, keys);
    if (plan.fits) fit.plan = &plan;
  }
  return fits_[cell.signature] = fit;
}

bool ReferenceCell::settle(const Class &group, const CellShape &cell, std::vector<Place> &order)
{
  const std::size_t count = group.places.size();
  costs_.resize(count * count);
  group.traits.compare(measured_.data(), costs_.data());
  // A facet on the boundary is not seen, so next to it one class holds several entities, such as an edge and its end.
  // The deeper of two entities is in no fewer cells, so the unknowns with more cells get the deeper places.
  const auto members = members_of(group);
  if (depth(group.places.front()) > depth(group.places.back()))
    for (std::size_t c = 0; c < count; ++c) {
      const auto rank = static_cast<float>(std::ranges::count_if(
          members, [&](Place other) { return cell.unknowns[other].cells < cell.unknowns[members[c]].cells; }));
      for (std::size_t p = 0; p < count && rank > 0; ++p)
        costs_[p * count + c] -= depth_priority * static_cast<float>(depth(group.places[p])) * rank;
    }
  assign_cheaply(count, costs_.data(), partners_);
  for (std::size_t p = 0; p < count; ++p) order[group.places[p]] = members[partners_[p]];
  return !group.has_mirror && group.traits.is_sure(costs_.data(), partners_);
}

bool ReferenceCell::begin(const CellShape &cell, std::vector<Place> &order)
{
  const std::size_t n = cell.unknowns.size();
  order.assign(size(), vacant);
  open_.clear();
  if (shape_.facet_count == 0) { // Discontinuous cells show no facets, and usually come in one order.
    if (n != size()) return false;
    for (std::size_t i = 0; i < n; ++i) order[i] = cell.unknowns[i].free ? static_cast<Place>(i) : vacant;
    return true;
  }
  const Fit &fit = fit_of(cell);
  if (!fit.plan) return false;
  const std::vector<Class> &classes = fit.plan->classes;
  facets_.resize(n);
  members_.resize(n);
  ends_.resize(classes.size());
  std::ranges::transform(classes, ends_.begin(), &Class::start);
  for (std::size_t i = 0; i < n; ++i) {
    const CellShape::Unknown unknown = cell.unknowns[i];
    const FacetSet facets = facets_[i] = fit.facets[unknown.facets];
    if (unknown.free) members_[ends_[fit.plan->class_of[key_of(facets, unknown.component)]]++] = static_cast<Place>(i);
  }
  for (const Class &group : classes)
    if (group.places.size() == 1) order[group.places.front()] = members_[group.start];
    else open_.push_back(&group);
  return true;
}

void ReferenceCell::list_open(std::vector<Place> &rows) const
{
  rows.clear();
  for (const Class *group : open_) std::ranges::copy(members_of(*group), std::back_inserter(rows));
}

void ReferenceCell::finish(const CellShape &cell, SquareView patch, std::vector<Place> &order,
                           std::vector<Place> &doubtful)
{
  doubtful.clear();
  for (const Class *group : open_) {
    const Traits &traits = group->traits;
    measured_.assign(group->places.size() * traits.length(), 0);
    for (std::size_t c = 0; const Place i : members_of(*group)) {
      float *next = &measured_[c++ * traits.length()];
      measure_ties(patch, i, facets_.data(), next);
      next += lane_count;
      *next++ = cell.unknowns[i].stiffness;
      for (const Place anchor : traits.anchors) *next++ = static_cast<float>(PetscRealPart(patch(i, order[anchor])));
    }
    if (!settle(*group, cell, order)) doubtful.insert(doubtful.end(), group->places.begin(), group->places.end());
  }
}

std::optional<std::vector<Place>> ReferenceCell::symmetry(const FacetMap &renaming)
{
  std::vector<CellShape::Unknown> unknowns = shape_.unknowns;
  for (std::size_t p = 0; p < size(); ++p) {
    unknowns[p].facets = renaming(unknowns[p].facets);
    unknowns[p].stiffness = static_cast<float>(guide_[p].back());
  }
  const CellShape image(std::move(unknowns));
  std::vector<Place> order, doubtful;
  // The search for a match tries the identity first, so it does not undo the renaming.
  if (image.signature != shape_.signature || !begin(image, order)) return std::nullopt;
  Square matrix(size());
  for (std::size_t p = 0; p < size(); ++p) std::copy_n(guide_[p].begin(), size(), matrix.row(p));
  finish(image, matrix, order, doubtful);
  return order;
}

} // namespace dbpatch
