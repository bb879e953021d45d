// Which unknowns form a patch, if the patches are not the cells (mesh/cells.hpp). This checks the settings, and passes
// the work to the source that they name: the user's lists, a DMPlex, the cells, or the rows of the matrix.
#pragma once

#include "matrix/operator.hpp"
#include "mesh/entities.hpp"

#include <functional>

namespace dbpatch
{

struct PatchSettings {
  PCDBPatchConstructType construct_type = PC_DBPATCH_CONSTRUCT_AUTO;
  PetscInt construct_dim = PETSC_DECIDE, construct_codim = PETSC_DECIDE;
  std::vector<PetscInt> exclude_subspaces;
  std::vector<PetscInt> patch_size; ///< Empty: inferred.
  PetscInt max_patch_size = default_max_patch_size;
  PCDBPatchConstructType user_type = PC_DBPATCH_CONSTRUCT_USER; ///< What the user says that their patches are.

  bool operator==(const PatchSettings &) const = default;
};

struct PatchSource {
  Mat matrix = nullptr;                                 ///< Square.
  const Operator *op = nullptr;                         ///< NULL only if the patch matrices come from a callback.
  DM plex = nullptr;                                    ///< One that describes the matrix, or NULL.
  const Ragged<PetscInt> *user = nullptr;               ///< NULL on every rank or on none.
  std::function<const Entities &()> entities = nullptr; ///< Collective. Those of the cells, for stars without a DMPlex.
  std::string_view misfit = "";                         ///< Why the PC's DMPlex is not that one, if it is not.
  bool without_multipliers = false;                     ///< Rows leave them out. They would be in all the patches.
};

/// What the construct type comes to. Refuses settings that the source cannot meet.
PCDBPatchConstructType patch_type(const PatchSource &source, const PatchSettings &settings);

bool are_the_cells(PCDBPatchConstructType type, const PatchSettings &settings);

/// Whether the source has stars that span what the cells do. Those of a DMPlex cannot with hanging nodes, or with a
/// section that is not point-major. Collective.
bool has_stars(const PatchSource &source);

/// Collective, for patches that are not the cells of the mesh or are the user's. Unknowns may be left in no patch.
Patches find_patches(const PatchSource &source, PCDBPatchConstructType type, const PatchSettings &settings);

/// Not collective. Copies the arguments of PCDBPatchSetPatches(), refusing bad offsets.
Ragged<PetscInt> copy_user_patches(PetscInt n, const PetscInt offsets[], const PetscInt dofs[]);

} // namespace dbpatch
