// Halves the work of a matrix that has a mirror symmetry, as the entries of a uniform mesh do.
//
// If swapping some pairs of unknowns leaves B as it is, then B takes the sums of the pairs to sums and their
// differences to differences. So B = Q diag(even, odd) Q, where Q turns each pair (a, b) into (a + b, a - b).
// A second symmetry can halve both blocks again.
#pragma once

#include "dense/square.hpp"

#include <optional>

namespace dbpatch
{

struct Fold {
  std::size_t pairs = 0;
  std::vector<Place> order;        ///< The unknowns in no pair, then the first of each pair, then the second.
  std::vector<PetscScalar> values; ///< even, of size n - pairs, and then odd, of size pairs; by rows.
  /// Every unknown is in a pair, and each half of the order is in turn two halves that pair up. There are then four
  /// blocks of size n / 4.
  bool twice = false;
};

/// Nothing unless a symmetry is found that pairs most unknowns, and holds to the given share of each row's largest
/// value.
std::optional<Fold> find_fold(SquareView b, PetscReal accuracy);

} // namespace dbpatch
