// The centres of a clustering, which every rank holds, and the search for the one nearest to a member.
#pragma once

#include "database/norm_index.hpp"
#include "database/population.hpp"
#include "dense/align.hpp"
#include "dense/metric.hpp"
#include "dense/signature.hpp"

namespace dbpatch
{

constexpr PetscReal negligible = 1e-10; ///< A spectral or relative distance that is rounding.

struct Cluster {
  bool has_centre() const { return matrix.n > 0; }

  std::size_t group = 0;
  Square matrix, inverse;
  Sketch sketch;
  Profile profile;
  std::optional<AlignmentTarget> target; ///< Made when it is first needed.
  PetscReal condition = 0;
  PetscReal count = 0; ///< Of the members whose mean the matrix is.
};

/// A member, and where it stands.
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

  /// Adds one without a centre.
  void add(std::size_t group);
  std::size_t size() const { return all_.size(); }
  Cluster &operator[](std::size_t c) { return all_[c]; }

  /// Returns whether the matrix has an inverse. If not, the cluster gets its pseudo-inverse.
  bool set_centre(Cluster &cluster, Square matrix);
  /// An estimate, or any value from limit up.
  PetscReal distance(SquareView patch, const Cluster &cluster, PetscReal limit = unbounded);
  /// Moves the placement, whose matrix is patch, to cluster c if the given centre for that is nearer.
  void consider(Placement &placement, SquareView patch, PetscInt c, const Cluster &centre);
  /// The distance below which a member is a copy of its centre.
  PetscReal copy_distance(std::size_t group) const;
  /// Whether a group has so many clusters that a member looks only at those whose norms are nearest to its own.
  bool is_crowded(std::size_t group) const { return of_group[group].size() > 256; }
  /// Call it after the centres have changed, and before nearest().
  void index_centres();
  /// The placement in its nearest cluster, or in its present one if that ties. If even that is further than outlier,
  /// the member may only be in the wrong order, and is aligned again.
  Placement nearest(Placement placement, PetscReal outlier);

  std::vector<std::size_t> sizes;              ///< Of each cluster's patches.
  std::vector<std::vector<PetscInt>> of_group; ///< The clusters of each group.

private:
  /// Leaves in ranked_ that many clusters of the placement's group, by a lower bound on their distance.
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
