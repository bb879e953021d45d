// The lines that -pc_dbpatch_monitor prints. The first rank speaks, and none communicates.
#pragma once

#include "base/comm.hpp"
#include "database/settings.hpp"

namespace dbpatch
{

class Monitor
{
public:
  Monitor(MPI_Comm comm, const DatabaseSettings &settings) : on_(settings.monitor && rank_of(comm) == 0) {}

  template <class... Parts>
  void say(const Parts &...parts) const
  {
    if (on_) check(PetscPrintf(PETSC_COMM_SELF, "  dbpatch: %s\n", concat(parts...).c_str()));
  }

  /// Speaks once for each tenth of a pass over the patches.
  void progress(std::size_t done, std::size_t total, std::size_t entries) const
  {
    if (on_ && 10 * done / total != 10 * (done - 1) / total)
      say(done, " of ", total, " patches on rank 0, ", entries, " entries");
  }

private:
  bool on_;
};

} // namespace dbpatch
