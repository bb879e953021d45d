#include "mesh/plex_cells.hpp"

#include "mesh/plex.hpp"

#include <algorithm>
#include <unordered_set>

namespace dbpatch
{
namespace
{

/// The unknowns of each cell in no particular order. This takes a third of the time of cell_patches().
Patches unordered_cells(const Mesh &mesh)
{
  Patches patches;
  together(comm_of(mesh.dm), [&] {
    Ragged<PetscInt> dofs;
    for (PetscInt point = 0; point < mesh.end; dofs.close(), ++point)
      mesh.for_dofs(point, [&](PetscInt, PetscInt, PetscInt index) { dofs.data.push_back(index); });
    for (PetscInt cell = mesh.first_cell; cell < mesh.end_cell; ++cell) {
      if (mesh.owners[cell].rank != mesh.rank) continue;
      for (const PetscInt point : mesh.below(cell))
        for (const PetscInt index : dofs[point]) patches.dofs.data.push_back(index);
      if (patches.dofs.data.size() == patches.dofs.offsets.back()) continue;
      patches.dofs.close();
      patches.points.push_back(cell);
    }
  });
  return patches;
}

/// Whether unordered_cells() is correct on this mesh, and worth using. It gains much only on tetrahedra, of which a
/// mesh has many for its number of unknowns.
bool suits_unordered_cells(const Mesh &mesh)
{
  PetscInt faces = 4;
  if (mesh.first_cell < mesh.end_cell) check(DMPlexGetConeSize(mesh.dm, mesh.first_cell, &faces));
  const PetscReal *period = nullptr;
  check(DMGetPeriodicity(mesh.dm, nullptr, nullptr, &period));
  return !on_any_rank(comm_of(mesh.dm), mesh.dim != 3 || faces != 4 || !mesh.point_major || mesh.has_anchors || period);
}

Patches cell_patches(const Mesh &mesh)
{
  Patches patches;
  together(comm_of(mesh.dm), [&] {
    std::vector<PetscInt> dofs;
    for (PetscInt cell = mesh.first_cell; cell < mesh.end_cell; ++cell) {
      if (mesh.owners[cell].rank != mesh.rank) continue;
      dofs.clear();
      mesh.append_closure(cell, dofs);
      add_patch(patches, cell, dofs);
    }
  });
  return patches;
}

} // namespace

void add_patch(Patches &patches, PetscInt point, std::span<const PetscInt> dofs)
{
  std::unordered_set<PetscInt> seen;
  std::vector<PetscInt> sorted(dofs.begin(), dofs.end());
  std::erase_if(sorted, [](PetscInt i) { return i < 0; });
  if (sorted.empty()) return;
  std::ranges::sort(sorted);
  const bool repeats = std::ranges::adjacent_find(sorted) != sorted.end();
  for (const PetscInt i : dofs)
    if (i >= 0 && (!repeats || seen.insert(i).second)) patches.dofs.data.push_back(i);
  patches.dofs.close();
  patches.points.push_back(point);
}

Patches plex_cells(DM plex, bool any_order)
{
  const Mesh mesh(plex);
  Patches cells = any_order && suits_unordered_cells(mesh) ? unordered_cells(mesh) : cell_patches(mesh);
  cells.type = PC_DBPATCH_CONSTRUCT_CELL;
  return cells;
}

} // namespace dbpatch
