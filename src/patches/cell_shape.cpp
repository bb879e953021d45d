#include "patches/cell_shape.hpp"

#include <bit>
#include <numbers>

namespace dbpatch
{
namespace
{

/// The bits of a floating-point number are nearly its logarithm. This is within 0.06, but for a constant.
float rough_log(double value)
{
  constexpr std::int64_t one = std::bit_cast<std::int64_t>(1.0);
  return static_cast<float>(std::bit_cast<std::int64_t>(value) - one) * (0x1p-52F * std::numbers::ln2_v<float>);
}

} // namespace

void CellShape::load(const PatchReader &reader, const Facets &facets, std::size_t k)
{
  const auto listed = reader.layout.patches[k];
  const FacetSet *sets = &facets.sets[reader.layout.patches.offsets[k]];
  unknowns.resize(listed.size());
  for (std::size_t i = 0; i < listed.size(); ++i) {
    const PetscInt unknown = listed[i];
    const PetscReal factor = reader.scaling[unknown];
    unknowns[i] = {sets[i], facets.components[unknown], facets.counts[unknown], reader.taken_out[unknown] == 0,
                   -rough_log(factor * factor * facets.counts[unknown])};
  }
  survey_facets();
}

void CellShape::survey_facets()
{
  unsigned all = 0;
  for (const Unknown &unknown : unknowns) all |= unknown.facets;
  facet_count = std::bit_width(all);
  for (unsigned f = 0; f < facet_count; ++f) {
    unsigned around = 0, size = 0;
    for (const Unknown &unknown : unknowns) {
      const unsigned inside = unknown.facets >> f & 1U;
      around |= inside * unknown.facets;
      size += inside;
    }
    touching_[f] = static_cast<FacetSet>(around);
    sizes_[f] = static_cast<Place>(size);
  }
}

bool CellShape::extend_match(const CellShape &whole, bool exactly, FacetMap &map) const
{
  if (map.count == facet_count) return true;
  const FacetSet used = map(UINT8_MAX), neighbours = map(touching_[map.count]);
  const unsigned facet = map.count++;
  for (unsigned target = 0; target < whole.facet_count; ++target) {
    map.bits[facet] = static_cast<FacetSet>(1U << target);
    const unsigned there = whole.touching_[target] & used;
    const bool fits = exactly ? sizes_[facet] == whole.sizes_[target] && neighbours == there
                              : sizes_[facet] <= whole.sizes_[target] && (neighbours & ~there) == 0;
    if ((used & map.bits[facet]) == 0 && fits && extend_match(whole, exactly, map)) return true;
  }
  --map.count;
  return false;
}

std::optional<FacetMap> CellShape::match(const CellShape &whole) const
{
  // Where Dirichlet unknowns were eliminated, facets are smaller, and may no longer be seen to touch.
  FacetMap map;
  const bool found = unknowns.size() <= whole.unknowns.size() && facet_count <= whole.facet_count &&
                     (extend_match(whole, true, map) || extend_match(whole, false, map));
  return found ? std::optional(map) : std::nullopt;
}

} // namespace dbpatch
