// New matrices of one type with the layout of the other. split.hpp fills a dbcell from AIJ.
#pragma once

#include "base/handle.hpp"

#include <pcdbpatch.h>

namespace dbpatch
{

/// Collective. An empty dbcell with the layout of a matrix. Its settings are those of the options under the matrix's
/// prefix.
Handle<Mat> dbcell_like(Mat matrix);

/// Collective. A copy that keeps the zeros of the blocks.
Handle<Mat> aij_of(Mat dbcell);

} // namespace dbpatch
