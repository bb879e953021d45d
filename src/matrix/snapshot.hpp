// What a matrix was at one time, to tell later how it has changed.
//
// PETSc's state counter is not enough. MatAXPY() on MPIAIJ (in 3.18), MatRetrieveValues() and a write to lent arrays
// all leave it alone, and that of a wrapper does not follow the matrix inside. So a snapshot also keeps a hash of the
// product with the trial vector, which every value enters. It takes one MatMult and a few bytes.
#pragma once

#include "matrix/trial.hpp"

#include <cstdint>
#include <optional>

namespace dbpatch
{

/// From the least to the most.
enum class Change {
  nothing,
  slight, ///< The values have changed, but hardly drifted (drift.hpp). A snapshot alone cannot tell.
  values,
  /// It is another Mat, or has other nonzeros, or other rows are multipliers or have a zero on the diagonal.
  pattern
};

class Snapshot
{
public:
  /// Of no matrix.
  Snapshot() = default;
  /// Collective. Unless the values are read, they count as changed in any comparison.
  explicit Snapshot(Mat matrix, bool reads_values = true);
  /// Collective. It shares the product of the trial if it can, and knows the kinds of the rows too.
  Snapshot(const Operator &op, const Trial &trial);

  bool has_values() const { return values_.has_value(); }
  /// Collective.
  friend Change compare(MPI_Comm comm, const Snapshot &last, const Snapshot &now);

private:
  Pattern pattern_;
  std::optional<std::uint64_t> values_, rows_; ///< Hashes of this rank's part.
};

} // namespace dbpatch
