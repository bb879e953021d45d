#include "patches/plex.hpp"

#include "matrix/lists.hpp"
#include "topology/mesh.hpp"

#include <algorithm>
#include <unordered_set>

namespace dbpatch
{
namespace
{

/// Adds a patch, unless it is empty, without constrained unknowns and repeats.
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

/// Which points get a star or Vanka patch, and what it takes from the points around.
class PatchRule
{
public:
  PatchRule(const Mesh &mesh, PCDBPatchConstructType type, const PatchSettings &settings)
      : mesh_(mesh), vanka_(type == PC_DBPATCH_CONSTRUCT_VANKA), excluded_(settings.exclude_subspaces)
  {
    if (std::max(settings.construct_dim, settings.construct_codim) > mesh.dim)
      fail(PETSC_ERR_ARG_OUTOFRANGE, "The mesh has dimension ", mesh.dim,
           ". Give -pc_dbpatch_construct_dim or -pc_dbpatch_construct_codim a value from 0 to that");
    for (const PetscInt field : excluded_)
      if (field >= mesh.fields)
        fail(PETSC_ERR_ARG_OUTOFRANGE, "-pc_dbpatch_exclude_subspaces names field ", field, ", and the DM has ",
             mesh.fields, " fields. Count them from 0");
    if (!mesh.point_major)
      fail(PETSC_ERR_SUP, "Star and Vanka patches need a point-major section. Use PCDBPatchSetPatches() instead");

    if (vanka_ && excluded_.empty() && mesh.fields > 1) excluded_ = {mesh.fields - 1};
    dim_ = settings.construct_codim >= 0 ? mesh.dim - settings.construct_codim : settings.construct_dim;
    if (dim_ < 0 && !(vanka_ && !excluded_.empty())) dim_ = 0;
    if (dim_ > 0 && dim_ < mesh.dim) {
      DMPlexInterpolatedFlag interpolated = DMPLEX_INTERPOLATED_INVALID;
      check(DMPlexIsInterpolatedCollective(mesh.dm, &interpolated));
      if (interpolated != DMPLEX_INTERPOLATED_FULL)
        fail(PETSC_ERR_ARG_WRONG, "The mesh has no points of dimension ", dim_, ". Call DMPlexInterpolate() on it");
    }
  }

  bool is_central(PetscInt point) const
  {
    if (dim_ == mesh_.dim) return mesh_.is_cell(point);
    if (dim_ >= 0) {
      PetscInt depth = 0;
      check(DMPlexGetPointDepth(mesh_.dm, point, &depth));
      return depth == dim_ && !mesh_.is_cell(point);
    }
    bool has_pressure = false;
    mesh_.for_dofs(point, [&](PetscInt field, PetscInt, PetscInt) { has_pressure = has_pressure || excluded(field); });
    return has_pressure;
  }

  /// The part of a patch that this rank's piece of the mesh shows.
  void append_part(PetscInt central, std::vector<PetscInt> &dofs) const
  {
    const auto take = [&](PetscInt point) {
      mesh_.for_dofs(point, [&](PetscInt field, PetscInt, PetscInt index) {
        if (point == central || !excluded(field)) dofs.push_back(index);
      });
    };
    for (const PetscInt point : mesh_.around(central, PETSC_FALSE))
      if (!vanka_) take(point);
      else if (mesh_.is_cell(point)) std::ranges::for_each(mesh_.around(point, PETSC_TRUE), take);
  }

private:
  bool excluded(PetscInt field) const { return std::ranges::find(excluded_, field) != excluded_.end(); }

  const Mesh &mesh_;
  bool vanka_;
  std::vector<PetscInt> excluded_;
  PetscInt dim_; ///< Negative: every point that has an unknown of an excluded field.
};

/// Each rank that sees a central point sends its part of the patch to the owner of that point.
Patches point_patches(const Mesh &mesh, const PatchRule &rule)
{
  std::map<int, Ragged<PetscInt>> outgoing;
  together(comm_of(mesh.dm), [&] {
    for (PetscInt point = 0; point < mesh.end; ++point) {
      if (!rule.is_central(point)) continue;
      Ragged<PetscInt> &parts = outgoing[static_cast<int>(mesh.owners[point].rank)];
      parts.data.push_back(mesh.owners[point].index);
      rule.append_part(point, parts.data);
      parts.close();
    }
  });
  const Ragged<PetscInt> parts = deliver_lists(comm_of(mesh.dm), outgoing).lists;
  std::map<PetscInt, std::vector<PetscInt>> wholes;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    std::vector<PetscInt> &whole = wholes[parts[k].front()];
    whole.insert(whole.end(), parts[k].begin() + 1, parts[k].end());
  }
  Patches patches;
  for (const auto &[point, dofs] : wholes) add_patch(patches, point, dofs);
  return patches;
}

} // namespace

Patches plex_patches(DM dm, PCDBPatchConstructType type, const PatchSettings &settings)
{
  const Mesh mesh(dm);
  if (type != PC_DBPATCH_CONSTRUCT_CELL) return point_patches(mesh, PatchRule(mesh, type, settings));
  return settings.any_order && suits_unordered_cells(mesh) ? unordered_cells(mesh) : cell_patches(mesh);
}

} // namespace dbpatch
