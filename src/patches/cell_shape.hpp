// A cell as the mesh shows it, and how its facets correspond to those of another.
//
// A facet is what a cell shares with a next neighbour. Two cells are matched by a depth-first search for a map between
// their facets that keeps the size of each, and keeps which of them touch. A cell has at most eight facets, and the
// search reads no value of the matrix. Loading a cell with n unknowns costs O(n).
#pragma once

#include "fields/facets.hpp"
#include "patches/reader.hpp"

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
    FacetSet facets;               ///< Those that hold it.
    std::uint8_t component, cells; ///< Its component of the field, and the number of cells that hold it.
    bool free;                     ///< It is not taken out of the patches.
    /// The logarithm of its diagonal value over its number of cells. That is the same at the boundary as inside.
    float stiffness;
  };

  CellShape() = default;
  explicit CellShape(std::vector<Unknown> all) : unknowns(std::move(all)) { survey_facets(); }
  /// Becomes patch k, and keeps its memory.
  void load(const PatchReader &reader, const Facets &facets, std::size_t k);

  /// A map from the facets of this cell to those of a whole one, under which facets that touch still do.
  std::optional<FacetMap> match(const CellShape &whole) const;

  std::vector<Unknown> unknowns; ///< In their given order.
  unsigned facet_count = 0;

private:
  void survey_facets();
  /// Maps the remaining facets. Unless exactly is set, a facet may map to a larger one, or to one that touches more.
  bool extend_match(const CellShape &whole, bool exactly, FacetMap &map) const;

  std::array<FacetSet, most_facets> touching_{}; ///< For each facet, those with which it shares an unknown.
  std::array<Place, most_facets> sizes_{};       ///< Of each facet.
};

} // namespace dbpatch
