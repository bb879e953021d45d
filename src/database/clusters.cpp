#include "database/clusters.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

constexpr std::size_t probed_clusters = 8;     ///< Those, nearest by their sketches, whose distance is computed.
constexpr std::size_t realignments = 3;        ///< The clusters to which an outlier is aligned.
constexpr std::size_t indexed_candidates = 32; ///< In a crowded group. They keep the time linear in the members.
constexpr int estimate_steps = 4;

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

void Clusters::consider(Sample &sample, SquareView patch, PetscInt c, const Cluster &centre)
{
  if (const PetscReal found = distance(patch, centre, sample.distance); found < sample.distance || sample.cluster < 0)
    sample = {sample.member, c, found};
}

PetscReal Clusters::copy_distance(std::size_t group) const
{
  return negligible * (settings_.metric == PC_DBPATCH_METRIC_L1 ? all_[of_group[group].front()].sketch.norm : 1);
}

void Clusters::index_centres()
{
  indices_.assign(of_group.size(), {});
  for (std::size_t c = 0; c < size(); ++c)
    if (all_[c].has_centre() && is_crowded(all_[c].group))
      indices_[all_[c].group].insert(all_[c].profile.norm, static_cast<PetscInt>(c));
}

template <class Signature>
void Clusters::rank(const Sample &sample, Signature Cluster::*signature, std::size_t most)
{
  Signature mine;
  mine.compute(patch_);
  ranked_.clear();
  const std::size_t group = population_.members[sample.member].group;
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

Sample Clusters::nearest(Sample sample, PetscReal outlier)
{
  population_.read(sample.member, patch_);
  if (sample.cluster >= 0 && !all_[sample.cluster].has_centre()) sample = {sample.member};
  const PetscInt present = sample.cluster;
  if (present >= 0) sample.distance = distance(patch_, all_[present]);
  if (present >= 0 && sample.distance < copy_distance(all_[present].group)) return sample;
  rank(sample, &Cluster::sketch, probed_clusters);
  for (const auto &[least, c] : ranked_)
    if (c != present && !(least > sample.distance)) consider(sample, patch_, c, all_[c]);
  if (settings_.align && sample.distance > outlier) realign(sample);
  return sample;
}

void Clusters::realign(Sample &sample)
{
  const std::size_t k = population_.members[sample.member].patch;
  population_.reader.read(k, {}, patch_);
  rank(sample, &Cluster::profile, realignments);
  const Shape shape(patch_);
  for (const auto &[least, c] : ranked_) {
    Cluster &cluster = all_[c];
    if (!cluster.target) cluster.target.emplace(cluster.matrix);
    const std::vector<Place> order = cluster.target->align(shape);
    reorder(patch_, order, turned_);
    if (const PetscReal found = distance(turned_, cluster, sample.distance); found < 0.9 * sample.distance) {
      sample = {sample.member, c, found};
      population_.orders.set(k, order);
    }
  }
}

} // namespace dbpatch
