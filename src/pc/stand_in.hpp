// -pc_dbpatch_compress_operator: a dbcell that stands in for the user's matrix while a Krylov method runs.
//
// A setup makes it with operator/split.hpp, and implementation.cpp puts it in the matrix's place for the length of each
// solve. If the values have changed by then, the matrix is split again, even under a lagged preconditioner. Looking for
// a change costs the product of a snapshot.
#pragma once

#include "pc/implementation.hpp"

namespace dbpatch
{

class StandIn
{
public:
  /// Collective, within a setup. Makes a dbcell of the matrix if that pays, and lets the rest of the setup read it.
  void make(Structure &structure, Mat matrix, DM dm);
  /// Collective. The dbcell for a solve with that matrix, or NULL. It is made again if the matrix has changed since, as
  /// it may without a new setup. now is a snapshot of the matrix, if there is one.
  Mat for_solve(Structure &structure, Mat system, Mat matrix, DM dm, const std::optional<Snapshot> &now);
  /// NULL if there is none, or if PETSc knows that the matrix has changed since the last setup or solve.
  Mat equal_to(Mat matrix) const { return Stamp(object(matrix)) == checked_at_ ? dbcell_.get() : nullptr; }
  /// Collective. A line for the view.
  std::string describe() const;

private:
  /// Collective.
  bool is_current(Mat matrix, const Snapshot &now) const;

  Handle<Mat> dbcell_;
  std::string refusal_ = "there was no setup";
  std::optional<Snapshot> made_from_;
  Stamp checked_at_;
  bool is_for_system_ = true; ///< The last solve, if any, multiplied by the preconditioning matrix.
  std::size_t solves_ = 0;
};

} // namespace dbpatch
