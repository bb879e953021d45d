#include "mesh/plex.hpp"

#include "base/comm.hpp"

#include <petscsf.h>

namespace dbpatch
{

bool is_plex(DM dm) { return dm && has_type(dm, DMPLEX); }

Mesh::Mesh(DM plex) : dm(plex)
{
  PetscSF sf = nullptr;
  PetscInt roots = 0, leaves = 0;
  const PetscInt *points = nullptr;
  const PetscSFNode *remote = nullptr;
  check(DMGetLocalSection(dm, &local));
  check(DMGetGlobalSection(dm, &global));
  check(PetscSectionGetNumFields(local, &fields));
  check(DMGetDimension(dm, &dim));
  check(DMPlexGetChart(dm, nullptr, &end));
  check(DMPlexGetHeightStratum(dm, 0, &first_cell, &end_cell));
  check(get_owner_sf(dm, &sf));
  check(PetscSFGetGraph(sf, &roots, &leaves, &points, &remote));
  PetscBool by_points = PETSC_TRUE;
  PetscSection anchors = nullptr;
  check(PetscSectionGetChart(local, &first_point_, &end_point_));
  check(PetscSectionGetPointMajor(local, &by_points));
  check(DMPlexGetAnchors(dm, &anchors, nullptr));
  point_major = by_points == PETSC_TRUE;
  has_anchors = anchors != nullptr;
  seen_.resize(end);
  owners.reserve(end);
  rank = rank_of(comm_of(dm));
  for (PetscInt p = 0; p < end; ++p) owners.push_back({rank, p});
  for (PetscInt l = 0; l < leaves && roots >= 0; ++l) owners[points ? points[l] : l] = remote[l];
}

std::vector<PetscInt> Mesh::around(PetscInt point, PetscBool downward) const
{
  PetscInt count = 0, *pairs = nullptr;
  check(DMPlexGetTransitiveClosure(dm, point, downward, &count, &pairs));
  std::vector<PetscInt> points(count);
  for (std::size_t i = 0; i < points.size(); ++i) points[i] = pairs[2 * i];
  check(DMPlexRestoreTransitiveClosure(dm, point, downward, &count, &pairs));
  return points;
}

std::span<const PetscInt> Mesh::below(PetscInt point) const
{
  closure_.assign(1, point);
  for (std::size_t next = 0; next < closure_.size(); ++next) {
    PetscInt size = 0;
    const PetscInt *cone = nullptr;
    check(DMPlexGetConeSize(dm, closure_[next], &size));
    if (size > 0) check(DMPlexGetCone(dm, closure_[next], &cone));
    for (const PetscInt other : std::span(cone, size))
      if (std::exchange(seen_[other], 1) == 0) closure_.push_back(other);
  }
  for (const PetscInt other : closure_) seen_[other] = 0;
  return closure_;
}

void Mesh::append_closure(PetscInt cell, std::vector<PetscInt> &unknowns) const
{
  PetscInt count = 0, *indices = nullptr;
  check(DMPlexGetClosureIndices(dm, local, global, cell, PETSC_TRUE, &count, &indices, nullptr, nullptr));
  if (count == 0) return;
  unknowns.insert(unknowns.end(), indices, indices + count);
  check(DMPlexRestoreClosureIndices(dm, local, global, cell, PETSC_TRUE, &count, &indices, nullptr, nullptr));
}

PetscInt Mesh::first_dof(PetscInt point) const
{
  PetscInt offset = 0;
  check(PetscSectionGetOffset(global, point, &offset));
  return offset < 0 ? -(offset + 1) : offset; // Negative if another rank owns the point.
}

std::pair<PetscInt, std::span<const PetscInt>> Mesh::field_dofs(PetscInt point, PetscInt field) const
{
  PetscSection section = local;
  PetscInt count = 0, fixed = 0;
  const PetscInt *positions = nullptr;
  if (fields > 0) check(PetscSectionGetField(local, field, &section));
  check(PetscSectionGetDof(section, point, &count));
  if (count > 0) check(PetscSectionGetConstraintDof(section, point, &fixed));
  if (fixed == count) return {0, {}};
  if (fixed > 0) check(PetscSectionGetConstraintIndices(section, point, &positions));
  return {count, {positions, static_cast<std::size_t>(fixed)}};
}

} // namespace dbpatch
