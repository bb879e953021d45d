#include "patches/find.hpp"

#include "base/comm.hpp"
#include "base/handle.hpp"
#include "base/log.hpp"
#include "patches/plex.hpp"
#include "patches/rows.hpp"
#include "topology/block_cells.hpp"
#include "topology/infer_cells.hpp"
#include "topology/mesh.hpp"
#include "topology/stars.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

PCDBPatchConstructType resolve(const PatchSource &source, const PatchSettings &settings)
{
  if (settings.construct_type == PC_DBPATCH_CONSTRUCT_CELL && !source.misfit.empty()) return PC_DBPATCH_CONSTRUCT_ROWS;
  if (settings.construct_type != PC_DBPATCH_CONSTRUCT_AUTO) return settings.construct_type;
  if (source.user) return PC_DBPATCH_CONSTRUCT_USER;
  return is_plex(source.dm) && settings.patch_size.empty() ? PC_DBPATCH_CONSTRUCT_CELL : PC_DBPATCH_CONSTRUCT_ROWS;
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
      !(around_points && is_plex(source.dm)))
    fail(PETSC_ERR_ARG_INCOMP,
         "-pc_dbpatch_construct_dim, _construct_codim and _exclude_subspaces apply only to star "
         "and vanka patches on a DMPlex. Remove them, or ",
         source.misfit.empty() ? "set -pc_dbpatch_construct_type"
                               : "give another DMPlex. This one does not describe the matrix, because ",
         source.misfit);
  if (type == PC_DBPATCH_CONSTRUCT_USER && !source.user)
    fail(PETSC_ERR_ARG_WRONGSTATE, "-pc_dbpatch_construct_type is user, but no patches were given. Call "
                                   "PCDBPatchSetPatches() after the type of the PC is set");
  if (type == PC_DBPATCH_CONSTRUCT_CELL && !is_plex(source.dm))
    fail(PETSC_ERR_ARG_WRONGSTATE, "Cell patches need a DMPlex, and the PC has none. Call KSPSetDM(), or use "
                                   "-pc_dbpatch_construct_type rows");
}

void check_user_patches(const Ragged<PetscInt> &patches, Mat matrix)
{
  PetscInt rows = 0;
  check(MatGetSize(matrix, &rows, nullptr));
  std::vector<PetscInt> sorted;
  for (std::size_t k = 0; k < patches.size(); ++k) {
    sorted.assign(patches[k].begin(), patches[k].end());
    std::ranges::sort(sorted);
    if (sorted.front() < 0 || sorted.back() >= rows)
      fail(PETSC_ERR_ARG_OUTOFRANGE, "Patch ", k, " holds the index ",
           sorted.front() < 0 ? sorted.front() : sorted.back(), ", and the matrix has ", rows,
           " rows. Give PCDBPatchSetPatches() global indices from 0, and leave "
           "constrained unknowns out");
    if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end())
      fail(PETSC_ERR_ARG_WRONG, "Patch ", k, " holds the index ", *twice,
           " twice. Give PCDBPatchSetPatches() each unknown of a patch once");
  }
}

} // namespace

bool are_the_cells(const PatchSource &source, const PatchSettings &settings)
{
  const PCDBPatchConstructType type = resolve(source, settings);
  if (type == PC_DBPATCH_CONSTRUCT_USER) return source.user && settings.user_type == PC_DBPATCH_CONSTRUCT_CELL;
  return type == PC_DBPATCH_CONSTRUCT_CELL || (type == PC_DBPATCH_CONSTRUCT_ROWS && settings.patch_size.empty());
}

bool has_stars(const PatchSource &source)
{
  if (!is_plex(source.dm)) return true;
  const Mesh mesh(source.dm);
  return !on_any_rank(comm_of(source.dm), mesh.has_anchors || !mesh.point_major);
}

Patches find_patches(const PatchSource &source, const PatchSettings &settings)
{
  const Logged logged(Event::find);
  const PCDBPatchConstructType type = resolve(source, settings);
  refuse_contradictions(type, source, settings);

  Patches patches;
  if (type == PC_DBPATCH_CONSTRUCT_USER) patches.dofs = *source.user;
  else if (type == PC_DBPATCH_CONSTRUCT_ROWS && settings.patch_size.empty()) {
    std::optional<Ragged<PetscInt>> blocks = cells_of_blocks(source.matrix, *source.view);
    Cells cells = blocks ? Cells{std::move(*blocks)} : infer_cells(*source.view, settings.max_patch_size);
    patches.from_blocks = blocks.has_value();
    patches.dofs = std::move(cells.lists);
    patches.recovered = cells.recovered;
  } else if (type == PC_DBPATCH_CONSTRUCT_ROWS) patches.dofs = rows_of_length(*source.view, settings.patch_size);
  else if (is_plex(source.dm)) patches = plex_patches(source.dm, type, settings);
  else if (type == PC_DBPATCH_CONSTRUCT_STAR) patches.dofs = vertex_stars(source.entities());
  else patches.dofs = around_zero_diagonals(*source.view);
  if (type == PC_DBPATCH_CONSTRUCT_ROWS && settings.without_multipliers) remove_multipliers(*source.view, patches.dofs);
  const bool users_stars = type == PC_DBPATCH_CONSTRUCT_USER && settings.user_type == PC_DBPATCH_CONSTRUCT_STAR;
  patches.type = users_stars ? PC_DBPATCH_CONSTRUCT_STAR : type;

  together(comm_of(source.matrix), [&] {
    if (type == PC_DBPATCH_CONSTRUCT_USER) check_user_patches(patches.dofs, source.matrix);
    for (std::size_t k = 0; k < patches.dofs.size(); ++k)
      if (patches.dofs[k].size() > static_cast<std::size_t>(settings.max_patch_size))
        fail(PETSC_ERR_ARG_SIZ, "Patch ", k, " has ", patches.dofs[k].size(), " unknowns, and the limit is ",
             settings.max_patch_size, ". Use smaller patches, or raise -pc_dbpatch_max_patch_size");
  });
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
