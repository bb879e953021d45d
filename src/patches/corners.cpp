#include "patches/corners.hpp"

#include <algorithm>
#include <numeric>
#include <set>

namespace dbpatch
{
namespace
{

constexpr unsigned most_element_facets = 6; ///< Those of a hexahedron. All their permutations are tried.

constexpr std::uint32_t no_orbit = UINT32_MAX;

/// The pairs, with no orbits yet. Nothing if two corners are in the same facets.
std::optional<Corners> list_pairs(const std::vector<CellShape::Unknown> &places)
{
  const auto covers = [&](std::size_t high, std::size_t low) {
    return places[high].component == places[low].component && (places[low].facets & ~places[high].facets) == 0;
  };
  std::vector<Place> tops;
  for (std::size_t p = 0; p < places.size(); ++p) {
    std::size_t higher = 0, equal = 0;
    for (std::size_t q = 0; q < places.size() && higher == 0; ++q)
      if (covers(q, p)) ++(covers(p, q) ? equal : higher);
    if (higher == 0 && equal > 1) return std::nullopt;
    if (higher == 0) tops.push_back(static_cast<Place>(p));
  }
  Corners corners;
  for (std::size_t p = 0; p < places.size(); corners.above.close(), ++p)
    for (const Place top : tops)
      if (covers(top, p)) corners.above.data.push_back({top, no_orbit});
  return corners;
}

/// Some symmetries that generate all, each as the image of every place.
std::vector<std::vector<Place>> generators(ReferenceCell &reference)
{
  FacetMap renaming{reference.shape().facet_count};
  for (unsigned f = 0; f < renaming.count; ++f) renaming.bits[f] = static_cast<FacetSet>(1U << f);
  std::vector<FacetMap> used, reached{renaming};
  std::vector<std::vector<Place>> found;
  const auto is_reached = [&](const FacetMap &map) {
    return std::ranges::count(reached, map.bits, &FacetMap::bits) > 0;
  };
  while (std::ranges::next_permutation(std::span(renaming.bits).first(renaming.count)).found) {
    std::optional<std::vector<Place>> images = is_reached(renaming) ? std::nullopt : reference.symmetry(renaming);
    if (!images) continue;
    found.push_back(std::move(*images));
    used.push_back(renaming);
    for (std::size_t r = 0; r < reached.size(); ++r)
      for (const FacetMap &next : used) {
        FacetMap product = reached[r];
        std::ranges::transform(product.bits, product.bits.begin(), next);
        if (!is_reached(product)) reached.push_back(product);
      }
  }
  return found;
}

/// Gives each pair the orbit that its images have.
void join_orbits(const std::vector<std::vector<Place>> &symmetries, Corners &corners)
{
  std::vector<std::pair<Place, Place>> waiting;
  const auto reach = [&](Place p, Place corner) {
    for (Corners::Pair &pair : corners.above[p])
      if (pair.corner == corner && pair.orbit == no_orbit) {
        pair.orbit = corners.orbits;
        waiting.emplace_back(p, corner);
      }
  };
  for (std::size_t p = 0; p < corners.above.size(); ++p)
    for (const Corners::Pair &pair : corners.above[p]) {
      if (pair.orbit != no_orbit) continue;
      for (reach(static_cast<Place>(p), pair.corner); !waiting.empty();) {
        const auto [place, corner] = waiting.back();
        waiting.pop_back();
        for (const std::vector<Place> &images : symmetries) reach(images[place], images[corner]);
      }
      ++corners.orbits;
    }
}

} // namespace

std::optional<Corners> find_corners(ReferenceCell &reference)
{
  const CellShape &shape = reference.shape();
  if (shape.facet_count == 0 || shape.facet_count > most_element_facets) return std::nullopt;
  std::optional<Corners> corners = list_pairs(shape.unknowns);
  if (!corners) return std::nullopt;
  join_orbits(generators(reference), *corners);
  std::set<std::map<Place, std::uint32_t>> descriptions;
  for (std::size_t p = 0; p < reference.size(); ++p) {
    std::map<Place, std::uint32_t> orbits;
    for (const auto [corner, orbit] : corners->above[p]) orbits[corner] = orbit;
    if (!descriptions.insert(std::move(orbits)).second) return std::nullopt;
  }
  return corners;
}

} // namespace dbpatch
