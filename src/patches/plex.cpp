#include "patches/plex.hpp"

#include "matrix/lists.hpp"
#include "mesh/plex.hpp"
#include "mesh/plex_cells.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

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
  return point_patches(mesh, PatchRule(mesh, type, settings));
}

} // namespace dbpatch
