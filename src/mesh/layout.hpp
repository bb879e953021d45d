// This rank's patches in local numbering. It depends on the pattern alone, and so serves many setups.
#pragma once

#include "matrix/operator.hpp"

#include <pcdbpatch.h>

namespace dbpatch
{

/// The inverse of a larger patch takes over half a gigabyte.
constexpr PetscInt default_max_patch_size = 8192;

/// This rank's patches. Each is on one rank only, and is neither empty nor larger than max_patch_size.
struct Patches {
  Ragged<PetscInt> dofs;                                   ///< Global indices, distinct within a patch.
  PCDBPatchConstructType type = PC_DBPATCH_CONSTRUCT_USER; ///< What auto resolved to.
  bool recovered = false;       ///< They are cells within which the pattern lacks some couplings.
  bool from_blocks = false;     ///< They are the cells that a dbcell was given.
  std::vector<PetscInt> points; ///< For patches from a DMPlex, the point at the centre of each.
};

/// Collective. Refuses a patch that is too large, and one of the user's that does not fit the matrix.
void check_patches(Mat matrix, const Patches &patches, bool are_users, PetscInt max_size);

/// Collective. Takes the operator's multipliers out of patches in global indices.
void remove_multipliers(const Operator &op, Ragged<PetscInt> &patches);

struct Layout {
  /// Collective. Appends a 1x1 patch for every owned unknown that no rank's patches hold.
  Layout(Mat matrix, Patches given);

  /// Collective. For each local unknown, the number of patches that hold it over all ranks.
  std::vector<PetscInt> multiplicity() const;
  /// The first count patches, in global indices.
  Ragged<PetscInt> global_patches(std::size_t count) const;
  /// Collective. Each size that occurs, with its number of patches over all ranks.
  std::map<PetscInt, PetscInt> sizes() const;
  /// Collective. Whether no two patches share an unknown, like the cells of discontinuous elements.
  bool is_partition() const;
  /// Stars and Vanka patches are not the cells of a mesh. The user's patches may be.
  bool may_be_cells() const { return type != PC_DBPATCH_CONSTRUCT_STAR && type != PC_DBPATCH_CONSTRUCT_VANKA; }
  std::size_t bytes() const { return halo.bytes() + patches.bytes() + bytes_of(points); }

  Halo halo;
  Ragged<PetscInt> patches;
  std::size_t found; ///< The number of patches before the 1x1 ones.
  PCDBPatchConstructType type;
  bool recovered, from_blocks;  ///< As in Patches.
  std::vector<PetscInt> points; ///< As in Patches.
};

} // namespace dbpatch
