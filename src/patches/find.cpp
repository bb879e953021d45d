#include "patches/find.hpp"

#include "base/log.hpp"
#include "mesh/plex.hpp"
#include "mesh/stars.hpp"
#include "patches/plex.hpp"
#include "patches/rows.hpp"

namespace dbpatch
{
namespace
{

PCDBPatchConstructType resolve(const PatchSource &source, const PatchSettings &settings)
{
  if (settings.construct_type == PC_DBPATCH_CONSTRUCT_CELL && !source.misfit.empty()) return PC_DBPATCH_CONSTRUCT_ROWS;
  if (settings.construct_type != PC_DBPATCH_CONSTRUCT_AUTO) return settings.construct_type;
  if (source.user) return PC_DBPATCH_CONSTRUCT_USER;
  return source.plex && settings.patch_size.empty() ? PC_DBPATCH_CONSTRUCT_CELL : PC_DBPATCH_CONSTRUCT_ROWS;
}

void refuse_contradictions(PCDBPatchConstructType type, const PatchSource &source, const PatchSettings &settings)
{
  const bool around_points = type == PC_DBPATCH_CONSTRUCT_STAR || type == PC_DBPATCH_CONSTRUCT_VANKA;
  if (!settings.patch_size.empty() && type != PC_DBPATCH_CONSTRUCT_ROWS)
    fail(PETSC_ERR_ARG_INCOMP, "-pc_dbpatch_patch_size applies only to patches from rows. Remove it, or use "
                               "-pc_dbpatch_construct_type rows");
  if (settings.construct_dim >= 0 && settings.construct_codim >= 0)
    fail(PETSC_ERR_ARG_INCOMP, "Both -pc_dbpatch_construct_dim and -pc_dbpatch_construct_codim are given. Remove one");
  if ((settings.construct_dim >= 0 || settings.construct_codim >= 0 || !settings.exclude_subspaces.empty()) &&
      !(around_points && source.plex))
    fail(PETSC_ERR_ARG_INCOMP,
         "-pc_dbpatch_construct_dim, _construct_codim and _exclude_subspaces apply only to star "
         "and vanka patches on a DMPlex. Remove them, or ",
         source.misfit.empty() ? "set -pc_dbpatch_construct_type"
                               : "give another DMPlex. This one does not describe the matrix, because ",
         source.misfit);
  if (type == PC_DBPATCH_CONSTRUCT_USER && !source.user)
    fail(PETSC_ERR_ARG_WRONGSTATE, "-pc_dbpatch_construct_type is user, but no patches were given. Call "
                                   "PCDBPatchSetPatches() after the type of the PC is set");
  if (type == PC_DBPATCH_CONSTRUCT_CELL && !source.plex)
    fail(PETSC_ERR_ARG_WRONGSTATE, "Cell patches need a DMPlex, and the PC has none. Call KSPSetDM(), or use "
                                   "-pc_dbpatch_construct_type rows");
}

} // namespace

PCDBPatchConstructType patch_type(const PatchSource &source, const PatchSettings &settings)
{
  const PCDBPatchConstructType type = resolve(source, settings);
  refuse_contradictions(type, source, settings);
  return type;
}

bool are_the_cells(PCDBPatchConstructType type, const PatchSettings &settings)
{
  if (type == PC_DBPATCH_CONSTRUCT_USER) return settings.user_type == PC_DBPATCH_CONSTRUCT_CELL;
  return type == PC_DBPATCH_CONSTRUCT_CELL || (type == PC_DBPATCH_CONSTRUCT_ROWS && settings.patch_size.empty());
}

bool has_stars(const PatchSource &source)
{
  if (!source.plex) return true;
  const Mesh mesh(source.plex);
  return !on_any_rank(comm_of(source.plex), mesh.has_anchors || !mesh.point_major);
}

Patches find_patches(const PatchSource &source, PCDBPatchConstructType type, const PatchSettings &settings)
{
  const Logged logged(Event::find);
  const bool are_users = type == PC_DBPATCH_CONSTRUCT_USER;
  Patches patches;
  if (are_users) patches.dofs = *source.user;
  else if (type == PC_DBPATCH_CONSTRUCT_ROWS) patches.dofs = rows_of_length(*source.op, settings.patch_size);
  else if (source.plex) patches = plex_patches(source.plex, type, settings);
  else if (type == PC_DBPATCH_CONSTRUCT_STAR) patches.dofs = vertex_stars(source.entities());
  else patches.dofs = around_zero_diagonals(*source.op);
  if (type == PC_DBPATCH_CONSTRUCT_ROWS && source.without_multipliers) remove_multipliers(*source.op, patches.dofs);
  patches.type = are_users && settings.user_type == PC_DBPATCH_CONSTRUCT_STAR ? PC_DBPATCH_CONSTRUCT_STAR : type;
  check_patches(source.matrix, patches, are_users, settings.max_patch_size);
  return patches;
}

Ragged<PetscInt> copy_user_patches(PetscInt n, const PetscInt offsets[], const PetscInt dofs[])
{
  if (n < 0) fail(PETSC_ERR_ARG_OUTOFRANGE, "The number of patches is ", n, ". Give 0 on a rank that has none");
  if (n == 0) return {};
  if (!offsets) fail(PETSC_ERR_ARG_NULL, "The offsets are NULL. Give one more offset than there are patches");
  if (offsets[0] != 0) fail(PETSC_ERR_ARG_WRONG, "The offsets start at ", offsets[0], ". Start them at 0");
  for (PetscInt k = 0; k < n; ++k) {
    if (offsets[k + 1] < offsets[k])
      fail(PETSC_ERR_ARG_WRONG, "The offsets fall from ", offsets[k], " to ", offsets[k + 1], " at patch ", k,
           ". Give the running sum of the patch sizes");
    if (offsets[k + 1] == offsets[k]) fail(PETSC_ERR_ARG_WRONG, "Patch ", k, " is empty. Leave it out");
  }
  if (!dofs) fail(PETSC_ERR_ARG_NULL, "The indices are NULL. Give ", offsets[n], " of them");
  return {{dofs, dofs + offsets[n]}, {offsets, offsets + n + 1}};
}

} // namespace dbpatch
