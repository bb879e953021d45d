// The corners of a reference cell, and how each of its places lies to them.
//
// A corner is a place whose facets are not all among those of another. It is above the places that are in no other
// facets, and that are of its component. A symmetry of the cell takes such a pair of a place and a corner to another
// pair, and all the pairs that are related in this way form an orbit. On an edge with two unknowns there are two
// orbits: an unknown with its near end, and with its far end.
//
// So the orbits describe a place in a way that does not depend on how the cell is turned. The symmetries are found by
// renaming the facets of the reference, and putting it in order again. That is done for a few that generate the rest.
#pragma once

#include "patches/order.hpp"

namespace dbpatch
{

struct Corners {
  struct Pair {
    Place corner;
    std::uint32_t orbit;
  };

  bool is_corner(Place p) const { return above[p].front().corner == p; }

  Ragged<Pair> above; ///< For each place. A corner has only itself.
  std::uint32_t orbits = 0;
};

/// Nothing if the corners are not single unknowns, or if the orbits do not tell all the places apart.
std::optional<Corners> find_corners(ReferenceCell &reference);

} // namespace dbpatch
