// The order of work in an additive apply.
//
// Scaling x, zeroing the sum and scaling it into y would be three more passes through memory, and at small patch sizes
// cost as much as the solves. So the vectors are cut into segments. A segment is opened, which copies it into the work
// vectors, just before its first batch. It is closed, which writes it to y, just after its last. Its room then goes to
// another segment, so the work vectors are short and stay in cache. Planning this is linear in the patches' unknowns.
#pragma once

#include "apply/batches.hpp"

#include <array>

namespace dbpatch
{

struct Schedule {
  /// The owned unknowns from first on are at position onwards in the work vectors, which start with the ghosts.
  struct Segment {
    Index first, count, position;
  };
  /// Some segments to open, batches to run and segments to close. Each number is the end of a range in its list, and
  /// the same number of the stage before is the start.
  struct Stage {
    std::size_t opens = 0, batches = 0, indices = 0, closes = 0;
  };

  Schedule(const PatchReader &reader, const Database &database, const Kernel &kernel);

  std::size_t bytes() const { return batches.bytes() + bytes_of(opens, closes, stages); }

  Batches batches; ///< Their indices are positions in the work vectors.
  std::vector<Segment> opens, closes;
  std::vector<Stage> stages{Stage{}}; ///< The first is empty.
  /// The last stage of each phase: interior patches while ghosts arrive, patches with ghosts, and the other interior
  /// patches while the sums leave.
  std::array<std::size_t, 3> phase_ends{};
  Index spare;      ///< The position that lanes without a patch use.
  std::size_t size; ///< Of a work vector.

private:
  void cut_stages(const std::vector<std::size_t> &batch_ends);
  void place_segments(const Halo &halo);
};

} // namespace dbpatch
