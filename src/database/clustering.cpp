#include "database/clustering.hpp"

#include "database/clusters.hpp"
#include "database/election.hpp"
#include "database/greedy.hpp"
#include "database/monitor.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The random members that try to become the centre of a cluster in one iteration of varmin. Each costs an inverse and
/// a pass over the cluster. Trying them all would find the best, at a cost that is quadratic in the size of the
/// cluster.
constexpr int challengers = 8;
/// A challenger must lower the sum of squares by more than this share, so that rounding does not move a centre.
constexpr PetscReal least_variance_gain = 1e-9;
/// In a group of at most most_careful_clusters, each centre starts as the best of this many draws. With few clusters
/// one poor draw is never made good, and each draw costs an inverse and a pass over the batch.
constexpr std::size_t draws = 6, most_careful_clusters = 32;
/// Where the database has room for every member, seeding only merges those that are copies in another order or on
/// another rank. That is quadratic in the members, so with more than this many each simply gets its own entry.
constexpr PetscInt most_seeded_members = 256;
/// The default mini-batch has this many members for each cluster, and at least the second number. A larger one gives
/// steadier centres and a dearer iteration.
constexpr std::size_t batch_per_cluster = 16, least_batch = 4096;
/// A member that is this many times further from its centre than the average is aligned again. A lower factor mends
/// more wrong orders, and spends more alignments on members that are merely unusual.
constexpr PetscReal realignment_factor = 1.5;

class Clustering
{
public:
  Clustering(const Population &population, const DatabaseSettings &settings)
      : population_(population), settings_(settings), comm_(population.reader.comm()), clusters_(population, settings),
        homes_(population.members.size(), -1), lottery_(Lottery::seeded(comm_, settings.seed))
  {
  }

  /// Collective. k-means++ within each group.
  void seed(const std::vector<PetscInt> &shares)
  {
    for (std::size_t g = 0; g < shares.size(); ++g)
      for (PetscInt i = 0; i < shares[g]; ++i) clusters_.add(g);
    reserve();
    draw_batch();
    fill_empty();
    seed_crowded();
    measure_batch();
  }

  /// Collective. One cluster for each entry of a database on the same patches.
  void start_from(const Database &start)
  {
    std::vector<std::size_t> groups(start.count);
    std::vector<Nominee> holders(start.count);
    for (std::size_t k = 0; k < start.phi.size(); ++k) {
      groups[start.numbers[start.phi[k]]] = population_.members[population_.member_of[k]].group;
      holders[start.numbers[start.phi[k]]].consider(0, start.phi[k]);
      homes_[population_.member_of[k]] = start.numbers[start.phi[k]];
    }
    all_reduce_in_place(comm_, std::span(groups), MPI_MAX);
    for (const std::size_t group : groups) clusters_.add(group);
    reserve();
    adopt(elect(comm_, clusters_.sizes, holders, [&](std::size_t j, Square &matrix) {
      patch_.resize(matrix.n);
      start.inverses[j].copy_to(patch_.values.data());
      if (inverter_.invert(patch_, matrix.values.data()).singular()) pseudo_invert(patch_, matrix.values.data());
    }));
    draw_batch();
  }

  /// Collective.
  void iterate()
  {
    const Monitor monitor(comm_, settings_);
    for (PetscInt iteration = 1; iteration <= settings_.max_it; ++iteration) {
      if (!whole_) draw_batch();
      const PetscInt moved = assign_batch(iteration == 1);
      monitor.say("clustering iteration ", iteration, ": ", moved, " distinct patches moved");
      if (moved == 0) return;
      std::vector<Square> means = batch_means();
      if (settings_.database_type == PC_DBPATCH_DATABASE_KMEANS) move_to_means(std::move(means));
      else move_to_best_members(means);
      refill_crowded(clusters_.size());
      fill_empty();
    }
  }

  /// Collective. Gives every patch its nearest cluster.
  void finish(Database &database)
  {
    together(comm_, [&] {
      clusters_.index_centres();
      std::vector<PetscInt> cluster_of(population_.members.size());
      for (std::size_t m = 0; m < cluster_of.size(); ++m)
        cluster_of[m] = clusters_.nearest(at_home(m), outlier_).cluster;
      population_.copy_orders();
      std::vector<PetscInt> entry_of(clusters_.size(), -1);
      for (const PetscInt c : cluster_of) entry_of[c] = 0;
      for (std::size_t c = 0; c < clusters_.size(); ++c) {
        if (entry_of[c] < 0) continue;
        entry_of[c] = static_cast<PetscInt>(database.inverses.size());
        database.inverses.add(clusters_[c].inverse, clusters_[c].condition, settings_.least_storage(false));
        database.numbers.push_back(static_cast<PetscInt>(c));
      }
      for (std::size_t k = 0; k < database.phi.size(); ++k)
        database.phi[k] = entry_of[cluster_of[population_.member_of[k]]];
    });
    database.finish(comm_, static_cast<PetscInt>(clusters_.size()));
  }

private:
  /// Refuses to go on unless there is memory for four matrices in each cluster: the centre, a rival, and their
  /// inverses.
  void reserve() const
  {
    const double values =
        std::inner_product(clusters_.sizes.begin(), clusters_.sizes.end(), clusters_.sizes.begin(), 0.0);
    require_memory(4 * values * sizeof(PetscScalar), settings_.max_memory);
  }

  const Member &member(const Placement &placement) const { return population_.members[placement.member]; }

  /// The search in a crowded group may miss a member's last cluster, so the member starts from there.
  Placement at_home(std::size_t m) const
  {
    return {m, clusters_.is_crowded(population_.members[m].group) ? homes_[m] : -1};
  }

  /// Takes the same share of every group, but enough of a small one for its clusters.
  void draw_batch()
  {
    double total = 0;
    for (const Group &group : population_.groups) total += static_cast<double>(group.members);
    const auto wanted = static_cast<double>(
        settings_.batch_size > 0 ? settings_.batch_size
                                 : std::max<std::size_t>(least_batch, batch_per_cluster * clusters_.size()));
    whole_ = wanted >= total;
    std::vector<std::vector<std::size_t>> lists(clusters_.of_group.size());
    for (std::size_t m = 0; m < population_.members.size(); ++m) lists[population_.members[m].group].push_back(m);
    batch_.clear();
    for (std::size_t g = 0; g < lists.size(); ++g) {
      const double least =
          static_cast<double>(clusters_.of_group[g].size()) / static_cast<double>(population_.groups[g].members);
      const double count = std::max(wanted / total, least) * static_cast<double>(lists[g].size());
      std::vector<std::size_t> drawn;
      std::ranges::sample(lists[g], std::back_inserter(drawn), static_cast<std::ptrdiff_t>(std::ceil(count)),
                          lottery_.random);
      for (const std::size_t m : drawn) batch_.push_back(at_home(m));
    }
  }

  /// Collective. Gives each cluster the matrix at its position, unless that is empty.
  void adopt(std::vector<Square> matrices)
  {
    together(comm_, [&] {
      for (std::size_t c = 0; c < matrices.size(); ++c)
        if (matrices[c].n > 0) clusters_.set_centre(clusters_[c], std::move(matrices[c]));
    });
  }

  /// Collective. The nominees are positions in the batch. A singular winner is refused by name.
  std::vector<Square> elect_members(const std::vector<std::size_t> &sizes, const std::vector<Nominee> &nominees)
  {
    return elect(comm_, sizes, nominees, [&](std::size_t s, Square &matrix) {
      const std::size_t k = member(batch_[s]).patch;
      population_.read(batch_[s].member, matrix);
      invert_patch(population_.reader, k, population_.orders[k], matrix, settings_, inverter_, patch_);
    });
  }

  /// Collective. Sets outlier_ from the distances in the batch.
  void measure_batch()
  {
    PetscReal sum = 0;
    for (const Placement &placement : batch_) sum += placement.distance;
    const std::size_t count = std::max<std::size_t>(all_reduce(comm_, batch_.size(), MPI_SUM), 1);
    outlier_ =
        realignment_factor * std::max(all_reduce(comm_, sum, MPI_SUM) / static_cast<PetscReal>(count), negligible);
  }

  /// Collective. Returns the number of members that changed cluster.
  PetscInt assign_batch(bool first)
  {
    PetscInt moved = 0;
    together(comm_, [&] {
      clusters_.index_centres();
      for (Placement &placement : batch_) {
        const PetscInt before = placement.cluster;
        placement = clusters_.nearest(placement, outlier_);
        homes_[placement.member] = placement.cluster;
        moved += first || placement.cluster != before;
      }
    });
    measure_batch();
    return all_reduce(comm_, moved, MPI_SUM);
  }

  /// What member s of the batch brings to a draw. A copy of a centre has no chance.
  Ticket ticket(std::size_t s, std::size_t election) const
  {
    const Member &one = member(batch_[s]);
    return batch_[s].distance > clusters_.copy_distance(one.group) ? Ticket{election, one.count, batch_[s].distance}
                                                                   : Ticket{};
  }

  /// Collective. Draws a centre for each cluster that has none. Each draw costs a pass over the batch, so the crowded
  /// groups are left out.
  void fill_empty()
  {
    std::vector<Sketch> sketches(batch_.size());
    for (std::size_t c = 0; c < clusters_.size(); ++c) {
      if (clusters_[c].has_centre() || clusters_.is_crowded(clusters_[c].group)) continue;
      const std::size_t group = clusters_[c].group, peers = clusters_.of_group[group].size();
      std::vector<Nominee> nominees(peers <= most_careful_clusters ? draws : 1);
      const auto in_group = [&](std::size_t s) { return member(batch_[s]).group == group ? ticket(s, 0) : Ticket{}; };
      for (Nominee &nominee : nominees) nominee = lottery_.draw(1, batch_.size(), in_group).front();
      take_best(c, elect_members(std::vector(nominees.size(), clusters_.sizes[c]), nominees), sketches);
    }
  }

  /// Collective. Gives cluster c the centre that leaves the least variance, and moves the batch's members to it.
  void take_best(std::size_t c, std::vector<Square> matrices, std::vector<Sketch> &sketches)
  {
    if (matrices.front().n == 0) return;
    std::vector<Cluster> rivals(matrices.size(), clusters_[c]);
    std::vector<std::vector<Placement>> outcomes(rivals.size(), batch_);
    std::vector<PetscReal> variances(rivals.size());
    together(comm_, [&] {
      for (std::size_t r = 0; r < rivals.size(); ++r) clusters_.set_centre(rivals[r], std::move(matrices[r]));
      for (std::size_t s = 0; s < batch_.size(); ++s) {
        if (member(batch_[s]).group != clusters_[c].group) continue;
        bool is_read = false;
        const auto patch = [&]() -> SquareView {
          if (!std::exchange(is_read, true)) population_.read(batch_[s].member, patch_);
          return patch_;
        };
        if (sketches[s].values.empty()) sketches[s].compute(patch());
        for (std::size_t r = 0; r < rivals.size(); ++r) {
          Placement &placement = outcomes[r][s];
          if (!(least_distance(settings_.metric, sketches[s], rivals[r].sketch) > placement.distance))
            clusters_.consider(placement, patch(), static_cast<PetscInt>(c), rivals[r]);
          variances[r] += member(placement).count * placement.distance * placement.distance;
        }
      }
    });
    all_reduce_in_place(comm_, std::span(variances), MPI_SUM);
    const auto best = std::ranges::min_element(variances) - variances.begin();
    clusters_[c] = std::move(rivals[best]);
    batch_ = std::move(outcomes[best]);
  }

  /// Collective. Seeds the crowded groups in rounds, each of which adds about half as many centres as there are.
  void seed_crowded()
  {
    for (std::size_t count = 1; refill_crowded(count); count += (count + 1) / 2)
      together(comm_, [&] {
        clusters_.index_centres();
        for (Placement &placement : batch_)
          if (clusters_.is_crowded(member(placement).group)) placement = clusters_.nearest(placement, unbounded);
      });
  }

  /// Collective. Does the work of fill_empty() for at most that many clusters of each crowded group, in one pass. The
  /// members of a group are dealt out to those, and each draws among the members that it got. Returns whether any did.
  bool refill_crowded(std::size_t most)
  {
    std::vector<std::vector<std::size_t>> empty(clusters_.of_group.size());
    for (std::size_t c = 0; c < clusters_.size(); ++c)
      if (!clusters_[c].has_centre() && clusters_.is_crowded(clusters_[c].group) &&
          empty[clusters_[c].group].size() < most)
        empty[clusters_[c].group].push_back(c);
    const std::vector<Nominee> nominees = lottery_.draw(clusters_.size(), batch_.size(), [&](std::size_t s) {
      const std::vector<std::size_t> &list = empty[member(batch_[s]).group];
      return list.empty() ? Ticket{} : ticket(s, list[s % list.size()]);
    });
    std::vector<Square> winners = elect_members(clusters_.sizes, nominees);
    const bool has_drawn = std::ranges::any_of(winners, [](const Square &winner) { return winner.n > 0; });
    adopt(std::move(winners));
    return has_drawn;
  }

  /// Collective. The mean of each cluster's members in the batch, or an empty matrix. In a mini-batch, k-means also
  /// counts the members of earlier batches. A cluster that has never had one loses its centre.
  std::vector<Square> batch_means()
  {
    std::vector<Square> means(clusters_.size());
    std::vector<PetscReal> counts(means.size());
    together(comm_, [&] {
      for (std::size_t c = 0; c < means.size(); ++c) means[c] = Square(clusters_.sizes[c]);
      for (const Placement &placement : batch_) {
        population_.read(placement.member, patch_);
        const PetscReal count = member(placement).count;
        counts[placement.cluster] += count;
        std::vector<PetscScalar> &sum = means[placement.cluster].values;
        for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += count * patch_.values[i];
      }
    });
    all_reduce_in_place(comm_, std::span(counts), MPI_SUM);
    for (std::size_t c = 0; c < means.size(); ++c) {
      Cluster &cluster = clusters_[c];
      const PetscReal earlier = whole_ ? 0 : cluster.count;
      cluster.count = earlier + counts[c];
      if (cluster.count == 0) cluster.matrix = {};
      if (counts[c] == 0) {
        means[c] = {};
        continue;
      }
      std::vector<PetscScalar> &sum = means[c].values;
      all_reduce_in_place(comm_, std::span(sum), MPIU_SUM);
      for (std::size_t i = 0; i < sum.size(); ++i)
        sum[i] = (sum[i] + earlier * cluster.matrix.values[i]) / cluster.count;
    }
    return means;
  }

  /// Collective. For each mean that is not empty, the member of its cluster that is nearest value by value.
  std::vector<Square> nearest_members(const std::vector<Square> &means)
  {
    std::vector<Nominee> nominees(means.size());
    together(comm_, [&] {
      for (std::size_t s = 0; s < batch_.size(); ++s)
        if (const Square &mean = means[batch_[s].cluster]; mean.n > 0) {
          population_.read(batch_[s].member, patch_);
          nominees[batch_[s].cluster].consider(l1_distance(patch_, mean), s);
        }
    });
    return elect_members(clusters_.sizes, nominees);
  }

  /// Collective. The step of kmeans. A singular mean gives way to the member nearest to it.
  void move_to_means(std::vector<Square> means)
  {
    together(comm_, [&] {
      for (std::size_t c = 0; c < means.size(); ++c)
        if (means[c].n > 0 && clusters_.set_centre(clusters_[c], means[c])) means[c] = {};
    });
    adopt(nearest_members(means));
  }

  /// Collective. The step of varmin. The member nearest to the mean challenges the centre, and then random ones do,
  /// which in a small cluster are all. The least sum of squared distances wins.
  void move_to_best_members(const std::vector<Square> &means)
  {
    std::vector<PetscReal> least(clusters_.size());
    for (const Placement &placement : batch_)
      least[placement.cluster] += member(placement).count * placement.distance * placement.distance;
    all_reduce_in_place(comm_, std::span(least), MPI_SUM);
    std::vector<double> turns(batch_.size());
    // A small step is the likeliest to gain, so near members tend to go first. Copies of the centre have no turn.
    std::ranges::transform(batch_, turns.begin(), [&](const Placement &placement) {
      return placement.distance > negligible ? lottery_.uniform() * placement.distance : unbounded;
    });

    for (int round = 0; round <= challengers; ++round) {
      std::vector<Nominee> nominees(clusters_.size());
      for (std::size_t s = 0; s < batch_.size(); ++s) nominees[batch_[s].cluster].consider(turns[s], s);
      std::vector<Square> matrices = round == 0 ? nearest_members(means) : elect_members(clusters_.sizes, nominees);
      std::vector<double> winning(nominees.size());
      std::ranges::transform(nominees, winning.begin(), &Nominee::score);
      all_reduce_in_place(comm_, std::span(winning), MPI_MIN);
      for (std::size_t s = 0; s < batch_.size() && round > 0; ++s)
        if (turns[s] == winning[batch_[s].cluster]) turns[s] = unbounded;
      challenge(std::move(matrices), least);
    }
  }

  /// Collective. Each matrix that is not empty replaces its cluster's centre if its variance is below the least.
  void challenge(std::vector<Square> matrices, std::vector<PetscReal> &least)
  {
    std::vector<Cluster> rivals(clusters_.size());
    std::vector<PetscReal> sums(rivals.size());
    together(comm_, [&] {
      for (std::size_t c = 0; c < rivals.size(); ++c)
        if (matrices[c].n > 0) clusters_.set_centre(rivals[c], std::move(matrices[c]));
      for (const Placement &placement : batch_) {
        const PetscInt c = placement.cluster;
        if (rivals[c].matrix.n == 0 || sums[c] >= least[c]) continue;
        population_.read(placement.member, patch_);
        sums[c] += member(placement).count * std::pow(clusters_.distance(patch_, rivals[c]), 2);
      }
    });
    all_reduce_in_place(comm_, std::span(sums), MPI_SUM);
    for (std::size_t c = 0; c < rivals.size(); ++c) {
      if (rivals[c].matrix.n == 0 || !(sums[c] < least[c] * (1 - least_variance_gain))) continue;
      least[c] = sums[c];
      rivals[c].group = clusters_[c].group;
      rivals[c].count = clusters_[c].count;
      clusters_[c] = std::move(rivals[c]);
    }
  }

  const Population &population_;
  const DatabaseSettings &settings_;
  MPI_Comm comm_;
  Clusters clusters_;
  std::vector<PetscInt> homes_; ///< The last cluster of each member, or -1.
  Lottery lottery_;
  std::vector<Placement> batch_;
  bool whole_ = false;            ///< The batch holds every member.
  PetscReal outlier_ = unbounded; ///< The distance beyond which a member is aligned again.
  Square patch_;
  Inverter inverter_;
};

/// With room for them all, each distinct patch is its own cluster.
void keep_members(const Population &population, const DatabaseSettings &settings, Database &database)
{
  together(population.reader.comm(), [&] {
    Square patch, inverse;
    Inverter inverter;
    for (std::size_t m = 0; m < population.members.size(); ++m) {
      const std::size_t k = population.members[m].patch;
      population.read(m, patch);
      const Inversion inversion =
          invert_patch(population.reader, k, population.orders[k], patch, settings, inverter, inverse);
      database.inverses.add(inverse, inversion.condition, settings.least_storage(false));
    }
  });
  database.phi.assign(population.member_of.begin(), population.member_of.end());
  database.numbers.assign(population.members.size(), -1);
  database.finish(population.reader.comm(), 0);
}

} // namespace

Database cluster(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous)
{
  if (previous && previous->count != settings.database_size) previous.reset();
  if (!previous && settings.bootstrap) {
    DatabaseSettings exact = settings;
    exact.precision = PC_DBPATCH_PRECISION_DOUBLE;
    previous = greedy(reader, exact);
  }
  Database database(reader.layout, settings);
  if (previous) database.orders = std::move(previous->orders);
  const Population population(reader, database.orders, settings, !previous);
  const auto members = all_reduce(reader.comm(), static_cast<PetscInt>(population.members.size()), MPI_SUM);
  if (!previous && members <= settings.database_size && members > most_seeded_members) {
    keep_members(population, settings, database);
    return database;
  }

  Clustering clustering(population, settings);
  if (previous) clustering.start_from(*std::exchange(previous, {}));
  else clustering.seed(population.share_out(settings.database_size));
  clustering.iterate();
  clustering.finish(database);
  return database;
}

} // namespace dbpatch
