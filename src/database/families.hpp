// The means of database type auto. Each family of cells (patches/arrangement.hpp) has means of its own.
//
// Four fifths of a family's sampled cells train its means, but for those at a Dirichlet boundary. The other fifth is
// held out. Each sampled cell then takes its nearest mean B, and is probed: a few steps of CG estimate the extreme
// eigenvalues of B^-1 A. The mean serves the cell if they are near 1 and A seems symmetric. The means are dropped
// unless they serve more than half of the held-out cells.
//
// The probes also set the reach of the means, which is a distance in the features. Any other cell of size n then takes
// its nearest mean by its features alone, for O(n). Only one that is out of reach, or whose order is doubtful, is read
// whole and probed, for O(n^2). All this is an estimate, so a mean promises no tolerance.
#pragma once

#include "database/means.hpp"
#include "database/sample.hpp"

namespace dbpatch
{

class Families
{
public:
  /// Collective. Trains on most of the sample, and judges each family's means by the rest. A family whose means would
  /// cost too many iterations keeps none.
  Families(const PatchReader &reader, const Arrangement &cells, const PatchSample &sample,
           const DatabaseSettings &settings);

  /// The mean that serves cell k in its order, numbered over all the families, or -1.
  PetscInt find_mean(std::size_t k);

  struct Family {
    Features features;
    std::optional<Means> means;
    float reach = 0;    ///< A squared distance.
    PetscInt first = 0; ///< The number of its first mean.
  };

  const Arrangement &arrangement;
  std::vector<Family> all;
  PetscInt mean_count = 0;
  /// So few held-out patches are near a mean that greedy is unlikely to find matches within its tolerance.
  bool scattered = false;

private:
  /// Collective. Appends the next family, with its means trained and judged.
  void train();
  /// Whether cell k is a copy of a kind that the sample has many of. Greedy gives those an exact entry.
  bool is_common(std::size_t k);

  const PatchReader &reader_;
  const PatchSample &sample_;
  const DatabaseSettings &settings_;
  std::size_t tested_ = 0, near_ = 0; ///< The held-out patches, and those of them that are near a mean.
  // Work arrays.
  Square patch_;
  Point point_;
  Compact compact_;
  Probe probe_;
};

} // namespace dbpatch
