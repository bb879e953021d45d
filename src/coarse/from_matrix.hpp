#pragma once

#include "coarse/space.hpp"
#include "topology/topology.hpp"

namespace dbpatch
{

/// Collective. P from the cells of a matrix and its values. view shows that matrix, and steps may be PETSC_DECIDE.
CoarseSpace space_from_matrix(Mat matrix, const MatrixView &view, Topology &topology, const Coordinates &coordinates,
                              PetscInt steps);

} // namespace dbpatch
