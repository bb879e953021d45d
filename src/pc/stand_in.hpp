// -pc_dbpatch_compress_operator: a dbcell that stands in for the user's matrix while a Krylov method runs.
//
// A setup makes it with operator/split.hpp, and implementation.cpp puts it in the matrix's place for the length of each
// solve. If the values have changed by then, the matrix is split again, even under a lagged preconditioner. Looking for
// a change costs a hash of a few rows.
#pragma once

#include "pc/implementation.hpp"
#include "pc/structure.hpp"

namespace dbpatch
{

class StandIn
{
public:
  /// Collective, within a setup. Makes a dbcell of the matrix if that pays, and lets the rest of the setup read it.
  void make(Structure &structure, Mat matrix, DM dm);
  /// Collective. The dbcell for a solve with that matrix, or NULL. It is made again if the matrix has changed since, as
  /// it may without a new setup.
  Mat for_solve(Structure &structure, Mat system, Mat matrix, DM dm);
  /// NULL if there is none, or if it is not that of the matrix as it is now.
  Mat equal_to(Mat matrix) const { return Stamp(object(matrix)) == made_from_ ? dbcell_.get() : nullptr; }
  /// Collective. A line for the view.
  std::string describe() const;

private:
  /// Collective.
  bool is_current(Mat matrix) const;

  Handle<Mat> dbcell_;
  std::string refusal_ = "there was no setup";
  Stamp made_from_;
  std::uint64_t fingerprint_ = 0;
  std::size_t checked_in_ = 0; ///< The number of the last setup in which make() ran.
  bool is_for_system_ = true;  ///< The last solve, if any, multiplied by the preconditioning matrix.
  std::size_t solves_ = 0;
};

} // namespace dbpatch
