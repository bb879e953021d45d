// What a matrix was at one time, to tell later how it has changed.
//
// PETSc's state counter is not enough. MatAXPY() on MPIAIJ (in 3.18), MatRetrieveValues() and a write to lent arrays
// all leave it alone, and that of a wrapper does not follow the matrix inside. So a snapshot also keeps a hash of the
// product with the trial vector, which every value enters. It takes one MatMult and a few bytes.
#pragma once

#include "matrix/matrix_rows.hpp"

namespace dbpatch
{

/// From the least to the most. A new Mat counts as a new pattern.
enum class Change { nothing, values, pattern };

class Snapshot
{
public:
  /// Collective.
  explicit Snapshot(Mat matrix);
  /// Saves the product. image is what trial_image() gives for the matrix.
  Snapshot(Mat matrix, Vec image);

  /// Collective.
  friend Change compare(MPI_Comm comm, const Snapshot &last, const Snapshot &now);

private:
  Pattern pattern_;
  std::uint64_t hash_; ///< Of this rank's part of the image.
};

} // namespace dbpatch
