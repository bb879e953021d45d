// A cell as the mesh shows it, and how its facets correspond to those of another.
//
// A facet is what a cell shares with a next neighbour. Two cells are matched by a depth-first search for a map between
// their facets that keeps the size of each, and keeps which of them touch. A cell has at most eight facets, and the
// search reads no value of the matrix. Loading a cell with n unknowns costs O(n).
#pragma once

#include "fields/facets.hpp"
#include "patches/reader.hpp"

#include <array>
#include <bit>
#include <numbers>

namespace dbpatch
{

/// The bits of a floating-point number are nearly its logarithm. This is within 0.06, but for a constant.
inline float rough_log(double value)
{
  constexpr std::int64_t one = std::bit_cast<std::int64_t>(1.0);
  return static_cast<float>(std::bit_cast<std::int64_t>(value) - one) * (0x1p-52F * std::numbers::ln2_v<float>);
}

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

    /// All that the pattern says of its place, as a number below 2^17.
    unsigned key() const { return unsigned{free} << 16U | unsigned{component} << 8U | facets; }
  };

  CellShape() = default;
  explicit CellShape(std::vector<Unknown> all) : unknowns(std::move(all)) { sum_up(); }
  /// Becomes patch k, and keeps its memory.
  void load(const PatchReader &reader, const Facets &facets, std::size_t k);

  /// A map from the facets of this cell to those of a whole one, under which facets that touch still do.
  std::optional<FacetMap> match(const CellShape &whole) const;

  std::vector<Unknown> unknowns; ///< In their given order.
  unsigned facet_count = 0;
  /// The same for cells that have equally many unknowns in each set of facets, of each component, and free or not.
  std::uint64_t signature = 0;

private:
  void sum_up();
};

} // namespace dbpatch
