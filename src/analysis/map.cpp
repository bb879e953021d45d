#include "analysis/map.hpp"

#include "mesh/plex.hpp"

#include <petscdmplex.h>
#include <petscfv.h>

namespace dbpatch
{

void view_map(DM dm, const Layout &layout, const Database &database, PetscViewer viewer)
{
  if (!is_plex(dm) || on_any_rank(comm_of(dm), layout.points.size() != layout.found))
    fail(PETSC_ERR_ARG_WRONGSTATE, "The map needs patches from a DMPlex. Call KSPSetDM() and use cell, star or vanka "
                                   "patches, or plot the result of PCDBPatchGetAssignment()");
  PetscInt dim = 0, points = 0, first = 0, end = 0;
  check(DMGetDimension(dm, &dim));
  check(DMPlexGetChart(dm, nullptr, &points));
  check(DMPlexGetHeightStratum(dm, 0, &first, &end));
  std::vector<PetscInt> entry_at(points, -1);
  for (std::size_t k = 0; k < layout.points.size(); ++k) entry_at[layout.points[k]] = database.numbers[database.phi[k]];

  Handle<DM> cells;
  Handle<PetscFV> constant;
  Handle<Vec> map;
  check(DMClone(dm, cells.out()));
  check(PetscFVCreate(comm_of(dm), constant.out()));
  check(PetscFVSetSpatialDimension(constant, dim));
  check(PetscFVSetNumComponents(constant, 1));
  check(PetscObjectSetName(object(constant), "entry"));
  check(DMSetField(cells, 0, nullptr, object(constant)));
  check(DMCreateDS(cells));
  check(DMCreateGlobalVector(cells, map.out()));
  check(PetscObjectSetName(object(map), ""));
  {
    const VecValues<PetscScalar> values(map);
    for (PetscInt cell = first; cell < end; ++cell) {
      PetscScalar *value = nullptr;
      PetscInt count = 0, *closure = nullptr, entry = -1;
      check(DMPlexPointGlobalRef(cells, cell, values.data(), &value));
      check(DMPlexGetTransitiveClosure(dm, cell, PETSC_TRUE, &count, &closure));
      for (PetscInt p = 0; p < 2 * count && entry < 0; p += 2) entry = entry_at[closure[p]];
      check(DMPlexRestoreTransitiveClosure(dm, cell, PETSC_TRUE, &count, &closure));
      if (value) *value = static_cast<PetscReal>(entry);
    }
  }
  check(VecView(map, viewer));
}

} // namespace dbpatch
