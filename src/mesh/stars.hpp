// The stars of the vertices, from the cells alone.
//
// A vertex is an entity with no other above it. Its star is every unknown whose cells are all among those of the
// vertex, and so holds the functions that vanish outside those cells. A vertex that the boundary hides in an edge has
// no star, but it is in that of the edge's other end. The cost is linear in the unknowns of the stars.
#pragma once

#include "mesh/entities.hpp"

namespace dbpatch
{

/// No more cells meet at a vertex of a usable mesh. An entity in more is a constraint on a whole region, whose star
/// would be too large to invert.
constexpr PetscInt most_cells_at_vertex = 128;

/// Not collective. The entities whose stars this rank makes: the vertices whose first unknown it owns.
std::vector<PetscInt> own_vertices(const Entities &entities);

bool is_in_star(const Entities &entities, PetscInt entity, PetscInt vertex);

/// Not collective. The star of each of own_vertices(), as sorted global indices.
Ragged<PetscInt> vertex_stars(const Entities &entities);

} // namespace dbpatch
