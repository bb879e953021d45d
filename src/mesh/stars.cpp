#include "mesh/stars.hpp"

#include <algorithm>

namespace dbpatch
{

std::vector<PetscInt> own_vertices(const Entities &entities)
{
  const Halo &halo = entities.halo;
  const auto is_in_mesh = [&](PetscInt e) {
    return 0 < entities.counts[e] && entities.counts[e] <= most_cells_at_vertex;
  };
  std::vector<char> taken(entities.size());
  for (PetscInt i = halo.owned; i < halo.size() && halo.global(i) < halo.first; ++i) taken[entities.of[i]] = 1;
  std::vector<PetscInt> vertices;
  for (const PetscInt e : std::span(entities.of).first(halo.owned))
    if (std::exchange(taken[e], 1) == 0 && is_in_mesh(e) && std::ranges::none_of(entities.above[e], is_in_mesh))
      vertices.push_back(e);
  return vertices;
}

bool is_in_star(const Entities &entities, PetscInt entity, PetscInt vertex)
{
  // An entity with a cell that this rank does not see reaches beyond the star.
  const auto above = entities.above[entity];
  return entity == vertex || (std::ssize(entities.cells_of[entity]) == entities.counts[entity] &&
                              std::ranges::find(above, vertex) != above.end());
}

Ragged<PetscInt> vertex_stars(const Entities &entities)
{
  const Ragged<PetscInt> unknowns = group_by(entities.of, entities.size());
  std::vector<PetscInt> seen_from(entities.size(), -1);
  Ragged<PetscInt> stars;
  for (const PetscInt vertex : own_vertices(entities)) {
    for (const PetscInt cell : entities.cells_of[vertex])
      for (const PetscInt e : entities.in_cell[cell])
        if (std::exchange(seen_from[e], vertex) != vertex && is_in_star(entities, e, vertex))
          for (const PetscInt i : unknowns[e]) stars.data.push_back(entities.halo.global(i));
    stars.close();
    std::ranges::sort(stars[stars.size() - 1]);
  }
  return stars;
}

} // namespace dbpatch
