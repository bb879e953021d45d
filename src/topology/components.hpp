// Which component of a vector field each unknown belongs to.
#pragma once

#include "topology/entities.hpp"

namespace dbpatch
{

/// The arguments of PCSetCoordinates(): dim values for each of this rank's unknowns, or for each of its nodes.
struct Coordinates {
  /// Collective. The unknowns at each point. Refuses points that do not fit the rows.
  PetscInt unknowns_per_point(const Halo &halo) const;

  PetscInt dim = 0; ///< 0 if there are none.
  std::vector<PetscReal> values;
};

using Functions = std::vector<std::vector<PetscReal>>;

/// The real parts of the matrix's near-null vectors, on the owned unknowns.
Functions near_null_vectors(Mat matrix);

struct Components {
  /// Collective. Takes the first of these that shows a vector field: the block size, coordinates given by node,
  /// near-null vectors that start with the translations, and neighbouring unknowns that are always in the same cells.
  Components(Mat matrix, const Entities &entities, const Coordinates &coordinates = {});

  /// Collective. Gives the components at a node the largest of their values, so that they make the same choices.
  std::vector<PetscReal> by_node(const Halo &halo, std::vector<PetscReal> values) const;

  PetscInt count = 1;
  bool interleaved = true;  ///< Each run of count unknowns is a node.
  std::vector<PetscInt> of; ///< For each local unknown.
};

} // namespace dbpatch
