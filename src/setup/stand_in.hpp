// -pc_dbpatch_compress_operator: a dbcell that stands in for the user's matrix while a Krylov method runs.
//
// A setup makes it with operator/split.hpp, and the PC puts it in the matrix's place for the length of each solve. If
// the values have changed by then, the matrix is split again, even under a lagged preconditioner. Looking for a change
// costs the product of a snapshot.
#pragma once

#include "setup/geometry.hpp"

namespace dbpatch
{

struct StandIn {
  /// Collective.
  bool is_current(Mat matrix, const Snapshot &now) const
  {
    return compare(comm_of(matrix), made_from, now) == Change::nothing;
  }
  /// NULL if there is none, or if PETSc knows that the matrix has changed since the last setup or solve.
  Mat equal_to(Mat matrix) const { return Stamp(object(matrix)) == checked_at ? dbcell.get() : nullptr; }
  /// Collective, for a current one. The dbcell for a solve, with what the solve asks of the matrix, or NULL.
  Mat lend(Mat matrix);
  /// Collective. A line for the view.
  std::string describe() const;

  Handle<Mat> dbcell;
  std::string refusal = "there was no setup"; ///< Why there is none.
  Snapshot made_from;
  Stamp checked_at;
  bool is_for_system = true; ///< The last solve, if any, multiplied by the preconditioning matrix.
  std::size_t solves = 0;
};

/// Collective. A dbcell of the matrix, if that pays. The later stages then read its blocks. last is current, or empty.
StandIn make_stand_in(Reading &reading, const Geometry &geometry, StandIn last);

} // namespace dbpatch
