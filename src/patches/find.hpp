// Which unknowns form a patch.
#pragma once

#include "matrix/view.hpp"
#include "topology/layout.hpp"

namespace dbpatch
{

struct PatchSettings {
  PCDBPatchConstructType construct_type = PC_DBPATCH_CONSTRUCT_AUTO;
  PetscInt construct_dim = PETSC_DECIDE, construct_codim = PETSC_DECIDE;
  std::vector<PetscInt> exclude_subspaces;
  std::vector<PetscInt> patch_size; ///< Empty: inferred.
  PetscInt max_patch_size = 8192;
  bool any_order = false;           ///< Not an option: the database does not count on the order within a patch.
  bool without_multipliers = false; ///< Cells from the rows leave out the multipliers, which would be in all of them.

  bool operator==(const PatchSettings &) const = default;
};

struct PatchSource {
  Mat matrix = nullptr;                   ///< Square.
  const MatrixView *view = nullptr;       ///< NULL only if the patch matrices come from a callback.
  DM dm = nullptr;                        ///< Of any type, or NULL.
  const Ragged<PetscInt> *user = nullptr; ///< NULL on every rank or on none.
};

/// Whether find_patches() would give the cells of the mesh, and not patches that the user named or built around them.
bool are_the_cells(const PatchSource &source, const PatchSettings &settings);

/// Collective. Unknowns may be left in no patch.
Patches find_patches(const PatchSource &source, const PatchSettings &settings);

/// Not collective. Copies the arguments of PCDBPatchSetPatches(), refusing bad offsets.
Ragged<PetscInt> copy_user_patches(PetscInt n, const PetscInt offsets[], const PetscInt dofs[]);

} // namespace dbpatch
