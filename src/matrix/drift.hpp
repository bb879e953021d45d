// Whether a matrix has changed so much that an interpolation built from its values must be built again.
//
// A common factor does not count, and a coefficient that varies slowly hardly does. Three things count: the balance
// within each row, which Jacobi's response to the trial vector shows; the size of one diagonal value against another,
// which shows a penalty that has grown; and which rows are constrained. The reference stays the matrix of the last
// build, so small changes add up. It takes six bytes for each row, and a test is one pass over them.
#pragma once

#include "matrix/trial.hpp"

namespace dbpatch
{

class Drift
{
public:
  /// Measures from nothing, so that every matrix is far.
  Drift() = default;
  /// Measures from this matrix.
  Drift(const Operator &op, const Trial &trial);

  /// Collective.
  bool is_small(const Operator &op, const Trial &trial) const;

private:
  Response jacobi_;
  std::vector<std::int16_t> exponents_; ///< Of the diagonal, or a mark for a row that is constrained or has none.
};

} // namespace dbpatch
