// A cell as the topology shows it, and how its facets correspond to those of another.
#pragma once

#include "patches/reader.hpp"
#include "topology/facets.hpp"

#include <array>

namespace dbpatch
{

/// For each facet of one cell, the bit of the facet that it is in another.
struct FacetMap {
  FacetSet operator()(FacetSet facets) const
  {
    unsigned image = 0;
    for (unsigned f = 0; f < count; ++f) image |= (facets >> f & 1U) * bits[f];
    return static_cast<FacetSet>(image);
  }

  unsigned count = 0;
  std::array<FacetSet, most_facets> bits{};
};

class CellShape
{
public:
  struct Unknown {
    FacetSet facets;
    std::uint8_t component, cells;
    bool free;
    /// The logarithm of its diagonal for each of its cells, which is the same at the boundary as inside.
    float stiffness;
  };

  CellShape() = default;
  explicit CellShape(std::vector<Unknown> all) : unknowns(std::move(all)) { survey_facets(); }
  /// Becomes patch k, and keeps its memory.
  void load(const PatchReader &reader, const Facets &facets, std::size_t k);

  /// A way to lay this cell on a whole one, such that facets that touch still do.
  std::optional<FacetMap> match(const CellShape &whole) const;

  std::vector<Unknown> unknowns; ///< In their given order.
  unsigned facet_count = 0;

private:
  void survey_facets();
  bool extend_match(const CellShape &whole, bool exactly, FacetMap &map) const;

  std::array<FacetSet, most_facets> touching_{}; ///< For each facet, those with which it shares an unknown.
  std::array<Place, most_facets> sizes_{};       ///< Of each facet.
};

} // namespace dbpatch
