// What a dbcell matrix holds, summed over the ranks.
#pragma once

#include "base/handle.hpp"

#include <vector>

namespace dbpatch
{

struct DBCellTotals {
  /// Collective.
  explicit DBCellTotals(Mat dbcell);

  std::size_t blocks;   ///< One counts for each rank that has a row of it.
  std::size_t elements; ///< The element matrices of which blocks are multiples.
  std::size_t lone;     ///< Those that serve one block.
  std::size_t combined; ///< The blocks that are combinations.
  std::size_t bases;
  std::size_t rank = 0;    ///< The highest of any basis.
  PetscReal tolerance = 0; ///< The loosest of any basis.
  std::size_t summed;      ///< The blocks that were added into the remainder.
  std::size_t singles;     ///< The values in the remainder.
  std::size_t bytes;
};

/// Collective. What a dbcell matrix holds, as lines for a view.
std::vector<std::string> describe_dbcell(Mat dbcell);

} // namespace dbpatch
