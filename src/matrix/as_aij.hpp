// A matrix of any type that stores its values, as AIJ.
#pragma once

#include "base/handle.hpp"

namespace dbpatch
{

/// Collective. A matrix of that type without values, with the sizes and the block sizes of another.
Handle<Mat> matrix_like(Mat matrix, MatType type);

/// Collective. The matrix itself if it is AIJ, else an AIJ copy that keeps its explicit zeros. Refuses an operator that
/// stores no values.
Handle<Mat> as_aij(Mat matrix);

} // namespace dbpatch
