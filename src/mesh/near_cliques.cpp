#include "mesh/near_cliques.hpp"

#include "base/hash.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace dbpatch
{
namespace
{

constexpr std::size_t fewest_nodes = 6; ///< In an element of degree 2 or more.
/// A set is a whole cell if it stands out by this share of the usual cell's score. A higher share would stop more sets
/// at a dense part of their cell, and a lower one would let a cell at the boundary grow into its neighbour.
constexpr double nearly_usual = 0.7;
/// An outsider counts as coupled to a whole set that holds this many eighths of its row. It is less than all so that
/// the inner unknowns of a cell join early, and nearly all so that those of a facet do not.
constexpr PetscInt enclosed_eighths = 7;
/// A facet holds at most this many thirds of a cell. So a clique is a whole cell if no outsider is coupled to more.
constexpr PetscInt facet_thirds = 2;
/// A set that shares more than this with a known cell is that cell again. Neighbouring cells share at most two thirds.
constexpr double nearly_same = 0.75;
/// A set is no element unless it has more than this share of its couplings. A lower bound would accept patterns without
/// cells, and a higher one fewer dropped zeros.
constexpr double least_density = 0.55;
/// The longest row of an element of degree 2 or more is over this many times as long as its shortest.
constexpr double least_row_ratio = 1.5;

using Seeds = std::array<PetscInt, 2>; ///< Two coupled nodes.

/// A set of nodes with the votes that it gives. Sizes and votes count unknowns. Wildcards get votes but never join.
class GrowingSet
{
public:
  explicit GrowingSet(const Graph &graph) : graph_(graph), votes_(graph.size()), state_(graph.size()) {}

  /// Grows from the seeds up to the limit. At each size it calls visit(score), which says how the set stands out: the
  /// fall of the votes from the latest member to the next, times the share of the couplings that are there.
  template <class Visit>
  void grow(const Seeds &seeds, PetscInt limit, Visit &&visit)
  {
    clear();
    passed_a_cell = false;
    double couplings = 0;
    for (PetscInt node = seeds.front(); node >= 0 && size + graph_.sizes[node] <= limit;) {
      const PetscInt runner_up = add(node);
      const PetscInt last = votes_[node], unknowns = graph_.sizes[node]; // It votes for itself too.
      couplings += unknowns * (2.0 * last - unknowns);
      if (members.size() < seeds.size()) {
        node = seeds[members.size()];
        continue;
      }
      // While the votes rise, the best candidate is next to the latest member.
      node = runner_up >= 0 && claim(runner_up) >= last ? runner_up : best_outsider();
      const PetscInt next = node < 0 ? 0 : claim(node), weakest = std::min({last, votes_[seeds[0]], votes_[seeds[1]]});
      if (couplings == static_cast<double>(size) * size && members.size() >= fewest_nodes &&
          (node < 0 || 3 * votes_[node] <= facet_thirds * size))
        passed_a_cell = true;
      visit((weakest - next) * couplings / size / size / std::sqrt(size));
    }
  }

  /// Makes the set the cell of the seeds: the largest that stands out nearly as the usual cell does, or else the one
  /// that stands out most. It is smaller than the usual at an eliminated boundary.
  void find_cell(const Seeds &seeds, const UsualCell &usual)
  {
    std::pair<double, std::size_t> best{-1, seeds.size()};
    grow(seeds, usual.size, [&](double score) {
      const double bonus = size == usual.size ? 1 / std::sqrt(size) : 0; // One vote.
      best = std::max(best, {std::min(score + bonus, nearly_usual * usual.score), members.size()});
    });
    while (members.size() > best.second) remove(members.size() - 1);
    improve();
  }

  bool holds(PetscInt node) const { return state_[node] == member; }

  /// The share of the couplings between different unknowns that the pattern has in at least one direction.
  double density() const
  {
    double present = 0;
    for (const PetscInt a : members)
      for (const PetscInt b : members)
        if (votes_[b] == size || is_coupled(a, b) || is_coupled(b, a))
          present += static_cast<double>(graph_.sizes[a]) * graph_.sizes[b];
    return (present - size) / size / (size - 1);
  }

  /// The wildcards that have more votes than any other outsider.
  void append_wildcards(std::vector<PetscInt> &nodes) const
  {
    const PetscInt outsider = best_outsider(), bar = std::max(size / 2, outsider < 0 ? 0 : votes_[outsider]);
    std::ranges::copy_if(touched_, std::back_inserter(nodes),
                         [&](PetscInt node) { return graph_.is_wildcard(node) && votes_[node] > bar; });
  }

  std::vector<PetscInt> members;
  PetscInt size = 0;
  bool passed_a_cell = false; ///< On its way, the set was a clique that stood out as a whole cell does.

private:
  enum State : char { unseen, candidate, member, wildcard };

  bool is_coupled(PetscInt row, PetscInt column) const
  {
    return std::ranges::find(graph_.neighbours[row], column) != graph_.neighbours[row].end();
  }

  /// The votes of an outsider. One whose row lies nearly all in the set has no other cell, and counts as coupled to
  /// all.
  PetscInt claim(PetscInt node) const
  {
    return 8 * votes_[node] >= enclosed_eighths * (graph_.lengths[node] - graph_.sizes[node]) ? size : votes_[node];
  }

  /// Of equal claims, the shorter row is in fewer cells and so tells more.
  bool beats(PetscInt node, PetscInt best) const
  {
    return state_[node] == candidate && (best < 0 || claim(node) > claim(best) ||
                                         (claim(node) == claim(best) && graph_.lengths[node] < graph_.lengths[best]));
  }

  PetscInt best_outsider() const
  {
    PetscInt best = -1;
    for (const PetscInt node : touched_)
      if (beats(node, best)) best = node;
    return best;
  }

  /// Replaces the weakest member while an outsider would add more couplings.
  void improve()
  {
    for (std::size_t round = 0; round < members.size() / 2; ++round) {
      const auto weakest = std::ranges::min_element(
          members, {}, [&](PetscInt node) { return votes_[node] >= graph_.lengths[node] ? size : votes_[node]; });
      const PetscInt out = *weakest, in = best_outsider();
      if (in < 0 || graph_.sizes[in] != graph_.sizes[out]) return;
      const PetscInt lost = is_coupled(out, in) ? graph_.sizes[out] : 0;
      if (votes_[in] - lost <= votes_[out] - graph_.sizes[out]) return;
      remove(weakest - members.begin());
      add(in);
    }
  }

  /// Returns the best outsider among the neighbours of the node, or -1.
  PetscInt add(PetscInt node)
  {
    if (std::exchange(state_[node], member) == unseen) touched_.push_back(node);
    members.push_back(node);
    const PetscInt unknowns = graph_.sizes[node];
    size += unknowns;
    PetscInt best = -1;
    for (const PetscInt other : graph_.neighbours[node]) {
      if (state_[other] == unseen) {
        state_[other] = graph_.is_wildcard(other) ? wildcard : candidate;
        touched_.push_back(other);
      }
      votes_[other] += unknowns;
      if (beats(other, best)) best = other;
    }
    return best;
  }

  void remove(std::size_t position)
  {
    const PetscInt node = std::exchange(members[position], members.back());
    members.pop_back();
    state_[node] = candidate;
    size -= graph_.sizes[node];
    for (const PetscInt other : graph_.neighbours[node]) votes_[other] -= graph_.sizes[node];
  }

  void clear()
  {
    for (const PetscInt node : touched_) {
      votes_[node] = 0;
      state_[node] = unseen;
    }
    touched_.clear();
    members.clear();
    size = 0;
  }

  const Graph &graph_;
  std::vector<PetscInt> votes_, touched_;
  std::vector<State> state_;
};

/// The cells that were found so far, as sets of nodes.
class Cover
{
public:
  explicit Cover(const Graph &graph) : graph_(graph), cells_of_(graph.size()), marks_(graph.size(), -1) {}

  /// The neighbour with the shortest row that shares no cell with the centre and was not returned before, or -1.
  PetscInt take_open(PetscInt centre)
  {
    marks_[centre] = centre;
    for (const std::size_t k : cells_of_[centre])
      for (const PetscInt node : cells[k]) marks_[node] = centre;
    PetscInt best = -1;
    for (const PetscInt node : graph_.neighbours[centre])
      if (marks_[node] != centre && !graph_.is_wildcard(node) &&
          (best < 0 || graph_.lengths[node] < graph_.lengths[best]))
        best = node;
    if (best >= 0) marks_[best] = centre;
    return best;
  }

  /// Whether the set is a known cell but for a few nodes.
  bool has_nearly(const GrowingSet &set) const
  {
    const PetscInt rarest = std::ranges::min(set.members, {}, [&](PetscInt node) { return graph_.lengths[node]; });
    for (const PetscInt holder : {set.members.front(), rarest})
      for (const std::size_t k : cells_of_[holder]) {
        PetscInt shared = 0;
        for (const PetscInt node : cells[k]) shared += set.holds(node) ? graph_.sizes[node] : 0;
        if (shared > nearly_same * set.size) return true;
      }
    return false;
  }

  void add(const GrowingSet &set)
  {
    for (const PetscInt node : set.members) cells_of_[node].push_back(cells.size());
    cells.data.insert(cells.data.end(), set.members.begin(), set.members.end());
    set.append_wildcards(cells.data);
    cells.close();
  }

  Ragged<PetscInt> cells;

private:
  const Graph &graph_;
  std::vector<std::vector<std::size_t>> cells_of_;
  std::vector<PetscInt> marks_;
};

/// Whether the set could be an element of degree 2 or more. Stencils and elements of degree 1 have sets that stand out
/// too, but their rows are all about as long.
bool is_like_an_element(const Graph &graph, const GrowingSet &set, double density)
{
  const auto [shortest, longest] =
      std::ranges::minmax(set.members, {}, [&](PetscInt node) { return graph.lengths[node]; });
  return set.members.size() >= fewest_nodes && density > least_density &&
         graph.lengths[longest] > least_row_ratio * graph.lengths[shortest];
}

/// Some owned nodes, sorted from short rows to long ones, each with a partner. The partner is the one of a few random
/// neighbours with which the node has the fewest neighbours in common. Such a pair is in only one cell, and is seldom
/// within a dense part of it, such as one component.
std::vector<Seeds> sample_seeds(const Operator &op, const Graph &graph)
{
  // The sets over all ranks, and the neighbours that are tried for each. A pattern that lost no zeros pays for them
  // too, and fewer would give a less certain size.
  constexpr PetscInt sample_size = 64, tries = 8;
  std::vector<Seeds> sample;
  for (PetscInt k = 0; k <= sample_size / size_of(op.halo.comm) && graph.owned > 0; ++k) {
    const PetscInt node = graph.node_of[mix(1, k) % op.halo.owned];
    const auto neighbours = graph.neighbours[node];
    const std::set<PetscInt> own(neighbours.begin(), neighbours.end());
    std::pair<std::ptrdiff_t, PetscInt> best{PTRDIFF_MAX, -1};
    for (PetscInt t = 0; t < tries && !neighbours.empty(); ++t)
      if (const PetscInt other = neighbours[mix(k, t) % neighbours.size()]; other != node && !graph.is_wildcard(other))
        best = std::min(
            best, {std::ranges::count_if(graph.neighbours[other], [&](PetscInt j) { return own.contains(j); }), other});
    if (best.second >= 0) sample.push_back({node, best.second});
  }
  std::ranges::sort(sample, {}, [&](const Seeds &seeds) { return graph.lengths[seeds[0]]; });
  return sample;
}

/// Collective. Whether most rows of a sample are made of a few equally large sets of equal rows, as where discontinuous
/// cells are coupled whole. Such a pattern has lost no zeros, but a cell and its neighbours stand out like a damaged
/// one.
bool couples_whole_blocks(const Operator &op, const Graph &graph)
{
  // Over four fifths of the sample must agree, because a wrong yes would skip the search. A wrong no seldom harms.
  constexpr std::size_t sampled = 16;
  constexpr PetscInt odds = 4;
  constexpr std::size_t most_blocks = 7; // A hexahedron and its neighbours.
  constexpr PetscInt smallest_cell = 3;  // A triangle of degree 1.
  PetscInt margin = 0;
  std::vector<std::pair<PetscInt, PetscInt>> blocks; // A node of each, and its unknowns.
  for (std::size_t s = 0; s < sampled && graph.owned > 0; ++s) {
    blocks.clear();
    for (const PetscInt node : graph.neighbours[mix(8, s) % graph.owned]) {
      if (graph.is_wildcard(node) || blocks.size() > most_blocks) continue;
      const auto known =
          std::ranges::find_if(blocks, [&](const auto &block) { return graph.same_row(block.first, node); });
      (known == blocks.end() ? blocks.emplace_back(node, 0) : *known).second += graph.sizes[node];
    }
    const auto is_like_first = [&](const auto &block) {
      return block.second >= smallest_cell && block.second == blocks.front().second;
    };
    margin += blocks.size() <= most_blocks && std::ranges::all_of(blocks, is_like_first) ? 1 : -odds;
  }
  return all_reduce(op.halo.comm, margin, MPI_SUM) > 0;
}

} // namespace

std::optional<UsualCell> usual_damaged_cell(const Operator &op, const Graph &graph)
{
  // Below this share of damaged cells, the cliques and complete_cells() find them all, at less cost.
  constexpr double damaged_share = 0.15;
  // The share of the sample that must agree on the size. The rest is at the boundary, or has strayed. A higher share
  // would fail on small meshes.
  constexpr double agreeing_share = 0.3;
  // A set of only a few nodes is an element of degree 1, which stands out far, or the dense part of a larger one. Its
  // score is cut to this share, so that the first still wins and the second does not.
  constexpr double few_nodes_discount = 0.6;
  // The size of a cell is the largest whose score is above this share of the best. Two cells together score at most
  // about three quarters of one, but the dense part of a cell may score as much as the whole.
  constexpr double nearly_best_share = 0.9;

  if (couples_whole_blocks(op, graph)) return std::nullopt;
  MPI_Comm comm = op.halo.comm;
  const std::vector<Seeds> sample = sample_seeds(op, graph);

  // Most of a cell is in each of its rows, so a set need not grow beyond twice the median row. Nor may it exceed a
  // fifth of the matrix: a set that is much of the mesh stands out too, as it has few neighbours left.
  constexpr PetscInt limit_in_rows = 2, least_sets = 5;
  const PetscInt limit = std::min(
      all_reduce(comm, sample.empty() ? 0 : limit_in_rows * graph.lengths[sample[sample.size() / 2][0]], MPI_MAX),
      all_reduce(comm, op.halo.owned, MPI_SUM) / least_sets);
  GrowingSet set(graph);
  std::vector<double> scores(limit + 1);
  for (const Seeds &seeds : sample)
    set.grow(seeds, limit, [&](double score) {
      if (set.size >= PetscInt{fewest_nodes})
        scores[set.size] += set.members.size() < fewest_nodes ? few_nodes_discount * score : score;
    });
  all_reduce_in_place(comm, std::span(scores), MPI_SUM);
  const double nearly_best = nearly_best_share * std::ranges::max(scores);
  PetscInt size = limit;
  while (size > 0 && !(scores[size] > nearly_best)) --size;

  const PetscInt total = all_reduce(comm, static_cast<PetscInt>(sample.size()), MPI_SUM);
  const UsualCell usual{size, scores[size] / std::max<PetscInt>(total, 1)};

  std::array<PetscInt, 3> counts{};
  auto &[whole, around_a_cell, damaged] = counts;
  for (const Seeds &seeds : sample) {
    set.find_cell(seeds, usual);
    if (set.size != size || size == 0) continue;
    if (const double density = set.density(); is_like_an_element(graph, set, density))
      ++(density == 1 ? whole : set.passed_a_cell ? around_a_cell : damaged);
  }
  all_reduce_in_place(comm, std::span<PetscInt>(counts), MPI_SUM);
  // A set that grew around a smaller clique may be a damaged cell or not. If the sample has whole cells too, the clique
  // is another kind of element. If it has none, the clique is the dense part of a damaged cell.
  const PetscInt agreeing = whole + around_a_cell + damaged,
                 lacking = damaged + (whole == 0 ? around_a_cell : -around_a_cell);
  return agreeing > agreeing_share * total && lacking > damaged_share * agreeing ? std::optional(usual) : std::nullopt;
}

Ragged<PetscInt> recover_cells(const Operator &op, const Graph &graph, const UsualCell &usual)
{
  // A node gives up after this many sets that are no new cell. Each costs as much as a cell, and a cell that one node
  // misses is found from another.
  constexpr int most_failures = 3;
  std::vector<PetscInt> centres;
  for (PetscInt node = 0; node < graph.owned; ++node)
    if (!graph.is_wildcard(node)) centres.push_back(node);
  std::ranges::stable_sort(centres, {}, [&](PetscInt node) { return graph.lengths[node]; });

  GrowingSet set(graph);
  Cover cover(graph);
  for (const PetscInt centre : centres)
    for (int failures = 0; failures < most_failures;) {
      const Seeds seeds{centre, cover.take_open(centre)};
      if (seeds[1] < 0) break;
      set.find_cell(seeds, usual);
      if (set.holds(seeds[0]) && set.holds(seeds[1]) && !cover.has_nearly(set)) cover.add(set);
      else ++failures;
    }

  const Halo &halo = op.halo;
  const Ragged<PetscInt> unknowns_of = group_by(graph.node_of, graph.size());
  Ragged<PetscInt> cells;
  std::vector<PetscInt> all, telling; // The owner of a wildcard may not know the cell.
  for (std::size_t k = 0; k < cover.cells.size(); all.clear(), telling.clear(), ++k) {
    for (const PetscInt node : cover.cells[k])
      for (const PetscInt i : unknowns_of[node]) {
        all.push_back(halo.global(i));
        if (!graph.is_wildcard(node)) telling.push_back(halo.global(i));
      }
    std::ranges::sort(all);
    std::ranges::sort(telling);
    if (halo.local(telling[telling.size() / 2]) < halo.owned) cells.push_back(all);
  }
  return cells;
}

} // namespace dbpatch
