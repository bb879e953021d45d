#include "patches/cell_shape.hpp"

#include "base/hash.hpp"

namespace dbpatch
{
namespace
{

struct FacetSurvey {
  explicit FacetSurvey(const CellShape &cell) : count(cell.facet_count)
  {
    for (unsigned f = 0; f < count; ++f)
      for (const CellShape::Unknown &unknown : cell.unknowns)
        if ((unknown.facets >> f & 1U) != 0) {
          touching[f] |= unknown.facets;
          ++sizes[f];
        }
  }

  unsigned count;
  std::array<FacetSet, most_facets> touching{}; ///< For each facet, those with which it shares an unknown.
  std::array<Place, most_facets> sizes{};
};

/// Maps the remaining facets. Unless exactly is set, a facet may map to a larger one, or to one that touches more.
bool extend_match(const FacetSurvey &cell, const FacetSurvey &whole, bool exactly, FacetMap &map)
{
  if (map.count == cell.count) return true;
  const FacetSet used = map(UINT8_MAX), neighbours = map(cell.touching[map.count]);
  const unsigned facet = map.count++;
  for (unsigned target = 0; target < whole.count; ++target) {
    map.bits[facet] = static_cast<FacetSet>(1U << target);
    const unsigned there = whole.touching[target] & used;
    const bool fits = exactly ? cell.sizes[facet] == whole.sizes[target] && neighbours == there
                              : cell.sizes[facet] <= whole.sizes[target] && (neighbours & ~there) == 0;
    if ((used & map.bits[facet]) == 0 && fits && extend_match(cell, whole, exactly, map)) return true;
  }
  --map.count;
  return false;
}

} // namespace

void CellShape::load(const PatchReader &reader, const Facets &facets, std::size_t k)
{
  const auto listed = reader.layout.patches[k];
  const FacetSet *sets = &facets.sets[reader.layout.patches.offsets[k]];
  unknowns.resize(listed.size());
  // A store of a byte could change any of the vectors, as far as the compiler knows, so their arrays are named first.
  const std::uint8_t *components = facets.components.data(), *counts = facets.counts.data();
  const char *taken_out = reader.taken_out.data();
  const PetscReal *scaling = reader.scaling.data();
  for (Unknown *next = unknowns.data(); const PetscInt i : listed)
    *next++ = {*sets++, components[i], counts[i], taken_out[i] == 0, -rough_log(scaling[i] * scaling[i] * counts[i])};
  sum_up();
}

void CellShape::sum_up()
{
  unsigned all = 0;
  std::uint64_t sum = 0;
  for (const Unknown &unknown : unknowns) {
    all |= unknown.facets;
    sum += mix(0, unknown.key());
  }
  facet_count = std::bit_width(all);
  signature = sum;
}

std::optional<FacetMap> CellShape::match(const CellShape &whole) const
{
  if (unknowns.size() > whole.unknowns.size() || facet_count > whole.facet_count) return std::nullopt;
  // Where Dirichlet unknowns were eliminated, facets are smaller, and may no longer be seen to touch.
  const FacetSurvey own(*this), other(whole);
  FacetMap map;
  return extend_match(own, other, true, map) || extend_match(own, other, false, map) ? std::optional(map)
                                                                                     : std::nullopt;
}

} // namespace dbpatch
