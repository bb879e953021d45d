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

  PetscInt count = 1;
  std::vector<PetscInt> of; ///< -1 for a Dirichlet row, a zero diagonal, or an unknown in no cell or in very many.
};

} // namespace dbpatch
