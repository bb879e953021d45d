#pragma once

#include "base/handle.hpp"
#include "base/ragged.hpp"

namespace dbpatch
{

/// The arguments of PCSetCoordinates(): dim values for each of this rank's unknowns, or for each of its nodes.
struct Coordinates {
  PetscInt dim = 0; ///< 0 if there are none.
  std::vector<PetscReal> values;
};

/// Collective. P0 from an AIJ matrix and this rank's cells, in global indices. steps may be PETSC_DECIDE.
/// near_null may be NULL.
Handle<Mat> interpolation_from_matrix(Mat matrix, const Ragged<PetscInt> &cells, MatNullSpace near_null,
                                      const Coordinates &coordinates, PetscInt steps);

} // namespace dbpatch
