// The coarse operator P^T A P, by the rows of the matrix or by the blocks of a dbcell (triplets.hpp).
//
// Within discontinuous elements it leaves out the values that cancel to rounding, as the face terms do for continuous
// functions. They would make it several times denser.
#pragma once

#include "matrix/operator.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. last is an earlier product with the same P, or NULL. If it has the same pattern, it takes the values and
/// is the result.
Handle<Mat> galerkin_product(const Operator &op, const CoarseSpace &space, Mat last = nullptr);

} // namespace dbpatch
