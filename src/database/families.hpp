// The kinds of element in a mesh, such as its triangles and its quadrilaterals, each with its means.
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
  /// The sample shows that patches are too far from one another for any bound to let them share.
  bool scattered = false;

private:
  /// Collective. The sampled cell that shows the most of itself, if one has only free unknowns.
  std::optional<ReferenceCell> elect_reference(const std::vector<std::size_t> &patches);
  /// Fills order_ and compact_ for the patch whose shape is in shape_.
  bool arrange(ReferenceCell &reference, SquareView patch);
  /// Collective.
  void average_reference(ReferenceCell &reference, const std::vector<std::size_t> &patches);
  /// Collective. Takes the patches that are of the family out of the list.
  void train(Family &family, std::vector<std::size_t> &patches);
  void load(std::size_t k);

  const PatchReader &reader_;
  const Facets &facets_;
  const PatchSample &sample_;
  const DatabaseSettings &settings_;
  std::size_t tested_ = 0, near_ = 0; ///< Of the held-out patches.

  // Work arrays.
  Square patch_;
  CellShape shape_;
  std::vector<Place> order_;
  Compact compact_;
  Probe probe_;
};

} // namespace dbpatch
