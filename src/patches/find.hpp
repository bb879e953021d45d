// Which unknowns form a patch. This checks the settings, and passes the work to the source that they name: the user's
// lists, a DMPlex, the blocks of a dbcell, or the rows of the matrix.
#pragma once

#include "matrix/view.hpp"
#include "topology/entities.hpp"

#include <functional>

namespace dbpatch
{

struct PatchSettings {
  PCDBPatchConstructType construct_type = PC_DBPATCH_CONSTRUCT_AUTO;
  PetscInt construct_dim = PETSC_DECIDE, construct_codim = PETSC_DECIDE;
  std::vector<PetscInt> exclude_subspaces;
  std::vector<PetscInt> patch_size; ///< Empty: inferred.
  PetscInt max_patch_size = 8192;
  PCDBPatchConstructType user_type = PC_DBPATCH_CONSTRUCT_USER; ///< What the user says that their patches are.
  bool any_order = false;           ///< Not an option: the database does not count on the order within a patch.
  bool without_multipliers = false; ///< Cells from the rows leave out the multipliers, which would be in all of them.

  bool operator==(const PatchSettings &) const = default;
};

struct PatchSource {
  Mat matrix = nullptr;                                 ///< Square.
  const MatrixView *view = nullptr;                     ///< NULL only if the patch matrices come from a callback.
  DM dm = nullptr;                                      ///< Of any type, or NULL.
  const Ragged<PetscInt> *user = nullptr;               ///< NULL on every rank or on none.
  std::function<const Entities &()> entities = nullptr; ///< Collective. Those of the cells, for stars without a DMPlex.
  std::string_view misfit = "";                         ///< Why the PC's DMPlex is not that dm, if it is not.
};

/// Whether find_patches() would give the cells of the mesh.
bool are_the_cells(const PatchSource &source, const PatchSettings &settings);

/// Whether it could give stars that span what the cells do. Those of a DMPlex cannot with hanging nodes, or with a
/// section that is not point-major. Collective.
bool has_stars(const PatchSource &source);

/// Collective. Unknowns may be left in no patch.
Patches find_patches(const PatchSource &source, const PatchSettings &settings);

/// Not collective. Copies the arguments of PCDBPatchSetPatches(), refusing bad offsets.
Ragged<PetscInt> copy_user_patches(PetscInt n, const PetscInt offsets[], const PetscInt dofs[]);

} // namespace dbpatch
