#pragma once

#include "matrix/view.hpp"
#include "topology/components.hpp"

namespace dbpatch
{

/// Collective. P0 from the entities of a matrix and its values. view shows that matrix, and steps may be PETSC_DECIDE.
Handle<Mat> interpolation_from_matrix(Mat matrix, const MatrixView &view, const Entities &entities,
                                      const Coordinates &coordinates, PetscInt steps);

} // namespace dbpatch
