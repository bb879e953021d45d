// The last resort of a dbcombo: a coarse space that is every unknown, so that AMG gets the whole matrix.
#pragma once

#include "coarse/space.hpp"
#include "topology/topology.hpp"

namespace dbpatch
{

/// Collective. P leaves out only the multipliers, and puts the components of a vector field into blocks. Those come
/// from the block size, else from the numbering, else from the cells, of which topology may have none and be NULL.
CoarseSpace whole_space(Mat matrix, const MatrixView &view, Topology *topology);

} // namespace dbpatch
