// What a dbcell matrix holds, summed over the ranks.
#pragma once

#include "base/handle.hpp"

#include <vector>

namespace dbpatch
{

/// Collective. What a dbcell matrix holds, as lines for a view.
std::vector<std::string> describe_dbcell(Mat dbcell);

} // namespace dbpatch
