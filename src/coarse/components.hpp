// What the matrix and the user tell about the fields of a problem. All are collective, and cover every local unknown.
#pragma once

#include "coarse/classes.hpp"
#include "coarse/from_matrix.hpp"

namespace dbpatch
{

using Functions = std::vector<std::vector<PetscReal>>;

/// The functions besides the constant that the coarse space should hold: the coordinates, else the near-null vectors.
Functions smooth_functions(const Halo &halo, MatNullSpace near_null, const Coordinates &coordinates);

struct Components {
  /// Takes the first of these that shows a vector field: the block size, coordinates given by node, near-null vectors
  /// that start with the translations, and neighbouring unknowns that are always in the same cells.
  Components(const LocalMatrix &matrix, const CellStars &stars, MatNullSpace near_null, const Coordinates &coordinates);

  /// Gives the components at a node the largest of their values, so that they make the same choices.
  std::vector<PetscReal> by_node(const Halo &halo, std::vector<PetscReal> values) const;

  PetscInt count = 1;
  bool interleaved = true;  ///< Each run of count unknowns is a node.
  std::vector<PetscInt> of; ///< -1 for a Dirichlet row, a zero diagonal, or an unknown in no cell or in very many.
};

} // namespace dbpatch
