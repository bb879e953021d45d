#include "database/clusters.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

// Raising any of these four makes it likelier that a member finds its nearest centre, and makes the search dearer.
/// The centres, nearest by their sketches, whose distance is estimated.
constexpr std::size_t tested_clusters = 8;
/// The most steps of the power method in an estimate.
constexpr int estimate_steps = 4;
/// The centres, nearest by their profiles, to which an outlier is aligned.
constexpr std::size_t realignments = 3;
/// In a crowded group, the centres that are ranked at all. They are the nearest in norm.
constexpr std::size_t indexed_candidates = 32;

/// A group with more clusters than this is crowded. A bootstrapped run can have nearly as many clusters as members, and
/// ranking them all would make it quadratic.
constexpr std::size_t most_uncrowded = 256;

} // namespace

void Clusters::add(std::size_t group)
{
  of_group[group].push_back(static_cast<PetscInt>(all_.size()));
  all_.push_back({group});
  sizes.push_back(population_.groups[group].size);
}

bool Clusters::set_centre(Cluster &cluster, Square matrix)
{
  cluster.inverse.resize(matrix.n);
  const Inversion inversion = inverter_.invert(matrix, cluster.inverse.values.data());
  if (inversion.singular()) pseudo_invert(matrix, cluster.inverse.values.data());
  cluster.condition = inversion.condition;
  cluster.sketch.compute(matrix);
  cluster.profile.compute(matrix);
  cluster.target.reset();
  cluster.matrix = std::move(matrix);
  return !inversion.singular();
}

PetscReal Clusters::distance(SquareView patch, const Cluster &cluster, PetscReal limit)
{
  if (settings_.metric == PC_DBPATCH_METRIC_L1) return l1_distance(patch, cluster.matrix, limit);
  if (Inversion{cluster.condition}.singular())
    return frobenius_distance(patch, cluster.matrix, std::max(norm_bound(cluster.inverse), PETSC_SQRT_MACHINE_EPSILON));
  return metric_.estimate(patch, cluster.inverse, estimate_steps, limit);
}

void Clusters::consider(Placement &placement, SquareView patch, PetscInt c, const Cluster &centre)
{
  if (const PetscReal found = distance(patch, centre, placement.distance);
      found < placement.distance || placement.cluster < 0)
    placement = {placement.member, c, found};
}

PetscReal Clusters::copy_distance(std::size_t group) const
{
  return negligible * (settings_.metric == PC_DBPATCH_METRIC_L1 ? all_[of_group[group].front()].sketch.norm : 1);
}

bool Clusters::is_crowded(std::size_t group) const { return of_group[group].size() > most_uncrowded; }

void Clusters::index_centres()
{
  indices_.assign(of_group.size(), {});
  for (std::size_t c = 0; c < size(); ++c)
    if (all_[c].has_centre() && is_crowded(all_[c].group))
      indices_[all_[c].group].insert(all_[c].profile.norm, static_cast<PetscInt>(c));
}

template <class Signature>
void Clusters::rank(const Placement &placement, Signature Cluster::*signature, std::size_t most)
{
  Signature mine;
  mine.compute(patch_);
  ranked_.clear();
  const std::size_t group = population_.members[placement.member].group;
  if (is_crowded(group)) {
    Profile profile;
    profile.compute(patch_);
    const auto gap = [&](PetscReal other) { return std::abs(other - profile.norm); };
    candidates_.clear();
    indices_[group].nearest(profile.norm, gap, unbounded, indexed_candidates, candidates_);
  }
  for (const PetscInt c : is_crowded(group) ? candidates_ : of_group[group])
    if (all_[c].has_centre()) ranked_.emplace_back(least_distance(settings_.metric, mine, all_[c].*signature), c);
  most = std::min(most, ranked_.size());
  std::ranges::partial_sort(ranked_, ranked_.begin() + static_cast<std::ptrdiff_t>(most));
  ranked_.resize(most);
}

Placement Clusters::nearest(Placement placement, PetscReal outlier)
{
  population_.read(placement.member, patch_);
  if (placement.cluster >= 0 && !all_[placement.cluster].has_centre()) placement = {placement.member};
  const PetscInt present = placement.cluster;
  if (present >= 0) placement.distance = distance(patch_, all_[present]);
  if (present >= 0 && placement.distance < copy_distance(all_[present].group)) return placement;
  rank(placement, &Cluster::sketch, tested_clusters);
  for (const auto &[least, c] : ranked_)
    if (c != present && !(least > placement.distance)) consider(placement, patch_, c, all_[c]);
  if (settings_.align && placement.distance > outlier) realign(placement);
  return placement;
}

void Clusters::realign(Placement &placement)
{
  const std::size_t k = population_.members[placement.member].patch;
  population_.reader.read(k, {}, patch_);
  rank(placement, &Cluster::profile, realignments);
  const Shape shape(patch_);
  for (const auto &[least, c] : ranked_) {
    Cluster &cluster = all_[c];
    if (!cluster.target) cluster.target.emplace(cluster.matrix);
    const std::vector<Place> order = cluster.target->align(shape);
    reorder(patch_, order, reordered_);
    if (const PetscReal found = distance(reordered_, cluster, placement.distance);
        found < reordering_gain * placement.distance) {
      placement = {placement.member, c, found};
      population_.orders.set(k, order);
    }
  }
}

} // namespace dbpatch
