// The means of database type auto. A family is a kind of element, such as the triangles or the quadrilaterals of a
// mesh, and has means of its own.
//
// The largest sampled cell becomes the reference of a family, and the sampled cells that can be put in its order belong
// to it. The next family is formed from those that are left. Four fifths of a family's cells train its means, but for
// those at a Dirichlet boundary. The other fifth is held out, and the means are dropped unless they serve more than
// half of it.
//
// Afterwards each patch is put in the order of its family, takes its nearest mean B, and is probed: a few steps of CG
// estimate the extreme eigenvalues of B^-1 A. The mean serves the patch if they are near 1 and A seems symmetric. All
// this costs O(n^2) for a patch of size n. A probe is an estimate, so a mean promises no tolerance.
#pragma once

#include "database/means.hpp"
#include "database/sample.hpp"
#include "patches/order.hpp"

namespace dbpatch
{

class Families
{
public:
  /// Collective. Trains on most of the sample, and judges each family's means by the rest. A family whose means would
  /// cost too many iterations keeps none.
  Families(const PatchReader &reader, const Facets &facets, const PatchSample &sample,
           const DatabaseSettings &settings);

  /// The mean that serves patch k, numbered over all the families, or -1. The patch was read in its given order. If
  /// there is a mean, order() is then the one in which the patch fits it.
  PetscInt find_mean(std::size_t k, SquareView patch);
  Order order() const { return order_; }

  struct Family {
    ReferenceCell reference;
    std::optional<Means> means;
    PetscInt first = 0; ///< The number of its first mean.
  };
  std::vector<Family> all;
  PetscInt mean_count = 0;
  /// So few held-out patches are near a mean that greedy is unlikely to find matches within its tolerance.
  bool scattered = false;

private:
  /// Collective. Of the given cells whose unknowns are all free, the largest, and then the one with the most
  /// neighbours.
  std::optional<ReferenceCell> elect_reference(const std::vector<std::size_t> &patches);
  /// Fills order_ and compact_ for the patch whose shape is in shape_.
  bool arrange(ReferenceCell &reference, SquareView patch);
  /// Collective. Replaces the reference by the mean of some of the cells.
  void average_reference(ReferenceCell &reference, const std::vector<std::size_t> &patches);
  /// Collective. Takes the patches of the family out of the list, and trains and judges its means on them.
  void train(Family &family, std::vector<std::size_t> &patches);
  void load(std::size_t k);

  const PatchReader &reader_;
  const Facets &facets_;
  const PatchSample &sample_;
  const DatabaseSettings &settings_;
  std::size_t tested_ = 0, near_ = 0; ///< The held-out patches, and those of them that are near a mean.

  // Work arrays.
  Square patch_;
  CellShape shape_;
  std::vector<Place> order_;
  Compact compact_;
  Probe probe_;
};

} // namespace dbpatch
