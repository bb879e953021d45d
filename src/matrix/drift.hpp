// How far a matrix has moved since something was built from its values.
//
// A common factor does not count, and a coefficient that varies slowly hardly does. What counts is the balance within
// each row, which Jacobi's response to the trial vector shows, and the size of one diagonal value against another,
// which shows a penalty that has grown.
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
  Drift(const MatrixView &view, const Trial &trial);

  /// Collective.
  bool is_small(const MatrixView &view, const Trial &trial) const;

private:
  Response jacobi_;
  std::vector<std::int16_t> exponents_; ///< Of the diagonal, or a mark for a row that is constrained or has none.
};

} // namespace dbpatch
