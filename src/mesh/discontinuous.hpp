// The cells of discontinuous elements, from their numbering.
//
// Many codes store only the couplings at each face, and some bases leave few even within a cell, so that the pattern
// shows no blocks. But codes number such unknowns cell by cell, for each component or for all together. Each size that
// a triangle, a quadrilateral, a tetrahedron or a hexahedron can have is therefore tried on a few cells. It passes if a
// cell has no more neighbours than that element has faces, and as many pairs (dense/pairing.hpp) with each as a face
// has nodes. All cells must be of one kind and degree. Only a sample is read, so this costs next to nothing.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// Collective. This rank's cells, as sorted global indices, or nothing unless all are of one kind and so numbered.
std::optional<Ragged<PetscInt>> discontinuous_cells(const Operator &op);

} // namespace dbpatch
