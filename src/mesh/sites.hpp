// Whether the elements have unknowns at their vertices. Those of H(curl) and H(div) have none.
//
// The entities with nothing above them are then edges or facets, which shows in how many cells they have and in what
// lies below them. It takes one pass over the entities.
#pragma once

#include "mesh/entities.hpp"

namespace dbpatch
{

/// Where the unknowns lie that the most cells share.
enum class Sites {
  vertices,
  edges, ///< In three dimensions, as for H(curl).
  facets ///< As for H(div), for H(curl) in two dimensions, and for nonconforming elements.
};

/// Collective. If in doubt, as on a mesh of a few cells, it says vertices.
Sites lowest_sites(const Entities &entities);

} // namespace dbpatch
