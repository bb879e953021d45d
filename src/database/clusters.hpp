// The centres of a clustering, which every rank holds, and the search for the one nearest to a member.
//
// The centres of the member's group are ranked by a lower bound from their sketches, in O(n) each for patches of size
// n. Only the distances to the likeliest few are then estimated, in O(n^2) each. In a crowded group, a member looks
// only at its last cluster and at those that are nearest to it in norm, so its work does not grow with the number of
// clusters.
#pragma once

#include "database/norm_index.hpp"
#include "database/population.hpp"
#include "dense/align.hpp"
#include "dense/metric.hpp"
#include "dense/signature.hpp"

namespace dbpatch
{

constexpr PetscReal negligible = 1e-10; ///< A spectral or relative distance below this is taken for rounding.

struct Cluster {
  bool has_centre() const { return matrix.n > 0; }

  std::size_t group = 0;
  Square matrix, inverse; ///< The centre, which is the matrix that stands for the members, and its inverse.
  Sketch sketch;
  Profile profile;
  std::optional<AlignmentTarget> target; ///< Made when it is first needed.
  PetscReal condition = 0;
  PetscReal count = 0; ///< The number of patches that went into the cluster's mean.
};

/// A member, the cluster that it is in, and its distance from the centre.
struct Placement {
  std::size_t member;
  PetscInt cluster = -1;
  PetscReal distance = unbounded;
};

class Clusters
{
public:
  Clusters(const Population &population, const DatabaseSettings &settings)
      : of_group(population.groups.size()), population_(population), settings_(settings)
  {
  }

  /// Adds a cluster that has no centre yet.
  void add(std::size_t group);
  std::size_t size() const { return all_.size(); }
  Cluster &operator[](std::size_t c) { return all_[c]; }

  /// Returns whether the matrix has an inverse. If not, the cluster gets its pseudo-inverse.
  bool set_centre(Cluster &cluster, Square matrix);
  /// An estimate of the distance to the centre. It may stop early, with any value from limit up.
  PetscReal distance(SquareView patch, const Cluster &cluster, PetscReal limit = unbounded);
  /// Places the member, whose matrix is patch, in cluster c if the given centre is nearer than its present one.
  void consider(Placement &placement, SquareView patch, PetscInt c, const Cluster &centre);
  /// The distance below which a member is a copy of its centre.
  PetscReal copy_distance(std::size_t group) const;
  /// Whether a group has so many clusters that a member looks only at those whose norms are nearest to its own.
  bool is_crowded(std::size_t group) const;
  /// Call it after the centres have changed, and before nearest().
  void index_centres();
  /// Places the member in its nearest cluster, or in its present one if that ties. If even that is further than
  /// outlier, the member may only be in the wrong order, and is aligned again.
  Placement nearest(Placement placement, PetscReal outlier);

  std::vector<std::size_t> sizes;              ///< Of each cluster's patches.
  std::vector<std::vector<PetscInt>> of_group; ///< The clusters of each group.

private:
  /// Leaves in ranked_ the given number of clusters of the member's group that have the least lower bounds.
  template <class Signature>
  void rank(const Placement &placement, Signature Cluster::*signature, std::size_t most);
  void realign(Placement &placement);

  const Population &population_;
  const DatabaseSettings &settings_;
  std::vector<Cluster> all_;
  std::vector<NormIndex> indices_; ///< Of each crowded group.

  // Work arrays.
  Square patch_, reordered_;
  std::vector<PetscInt> candidates_;
  std::vector<std::pair<PetscReal, PetscInt>> ranked_;
  Inverter inverter_;
  SpectralMetric metric_;
};

} // namespace dbpatch
