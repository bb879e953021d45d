// Which unknowns form a patch.
#pragma once

#include "base/ragged.hpp"

#include <pcdbpatch.h>

namespace dbpatch
{

struct PatchSettings {
  PCDBPatchConstructType construct_type = PC_DBPATCH_CONSTRUCT_AUTO;
  PetscInt construct_dim = PETSC_DECIDE, construct_codim = PETSC_DECIDE;
  std::vector<PetscInt> exclude_subspaces;
  std::vector<PetscInt> patch_size; ///< Empty: inferred.
  PetscInt max_patch_size = 8192;

  bool operator==(const PatchSettings &) const = default;
};

struct PatchSource {
  Mat matrix = nullptr;                   ///< Square. AIJ, unless the patch matrices come from a callback.
  DM dm = nullptr;                        ///< Of any type, or NULL.
  const Ragged<PetscInt> *user = nullptr; ///< NULL on every rank or on none.
};

/// This rank's patches. Each is on one rank only, and is neither empty nor larger than max_patch_size.
struct Patches {
  Ragged<PetscInt> dofs;                                   ///< Global indices, distinct within a patch.
  PCDBPatchConstructType type = PC_DBPATCH_CONSTRUCT_USER; ///< What auto resolved to.
  std::vector<PetscInt> points; ///< For patches from a DMPlex, the point at the centre of each.
};

/// Collective. Unknowns may be left in no patch.
Patches find_patches(const PatchSource &source, const PatchSettings &settings);

/// Not collective. Copies the arguments of PCDBPatchSetPatches(), refusing bad offsets.
Ragged<PetscInt> copy_user_patches(PetscInt n, const PetscInt offsets[], const PetscInt dofs[]);

} // namespace dbpatch
