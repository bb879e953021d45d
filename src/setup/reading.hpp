// The matrix, as one setup reads it. All its stages share one copy of the rows, and one product with the trial vector.
#pragma once

#include "base/log.hpp"
#include "matrix/snapshot.hpp"

namespace dbpatch
{

struct Reading {
  /// Collective.
  Reading(Mat given, bool reads_values) : matrix(given), snapshot(given, false)
  {
    if (!reads_values) return;
    {
      const Logged logged(Event::read);
      op = std::make_unique<Operator>(matrix);
    }
    const Logged logged(Event::trial);
    trial = std::make_unique<const Trial>(*op);
    snapshot = Snapshot(*op, *trial);
  }

  Mat matrix;
  // Both are NULL if the setup needs no values.
  std::unique_ptr<Operator> op;
  std::unique_ptr<const Trial> trial;
  Snapshot snapshot;
};

} // namespace dbpatch
