#include "mesh/cliques.hpp"

#include "base/hash.hpp"
#include "matrix/lists.hpp"
#include "mesh/stars.hpp"

#include <algorithm>
#include <numeric>
#include <unordered_set>

namespace dbpatch
{
namespace
{

/// A node gives up after this many pairs that pin nothing down. More tries cost time on a pattern without cells, and
/// gain little, because a cell that one node misses is found from another.
constexpr int most_failed_pairs = 6;
/// This only reserves memory. Room that is not used costs nothing, and too little costs a copy.
constexpr std::size_t cells_per_unknown = 8;

std::uint64_t hash_of(std::span<const PetscInt> unknowns)
{
  return std::accumulate(unknowns.begin(), unknowns.end(), std::uint64_t{0}, mix);
}

class Cliques
{
public:
  Cliques(const Operator &op, Graph &graph);

  /// Collective. Adds the cliques that some pair of nodes pins down.
  void add_forced();
  /// Collective. Adds any cliques that cover the rest. Returns false if a row takes too many.
  bool add_greedily();

  /// Those whose middle unknown this rank owns, in the order of those unknowns. Each is sorted, in global indices.
  Ragged<PetscInt> mine() const;

  bool one_way = false; ///< Whether add_forced() met a coupling that the pattern has in one direction only.
  /// The number of cliques that this rank's add_forced() found, and of those in which at least half the unknowns have
  /// the row of the centre. Such a clique looks like a pair of discontinuous cells.
  std::int64_t forced = 0, pairs = 0;

private:
  /// A bit for each clique of a node, by its number.
  using CliqueBits = std::array<std::uint64_t, 2>;

  /// Lists in open_ the neighbours of the centre with which it is in no clique. Two signatures tell that: the one of
  /// the nodes in its cliques, and those of the cliques of both. About one in a hundred is missed, since both match by
  /// chance. A cell is lost only if that happens to all its pairs, of which it has six or more.
  void find_open(PetscInt centre);
  /// Moves the open node with the fewest neighbours in common with the centre out of open_. It pins a cell down best.
  PetscInt take_open(PetscInt centre);
  /// Adds members_, which are neighbours of the centre, and takes them out of open_.
  void add_members(PetscInt centre);
  /// Records a clique with the nodes members_, by its global indices.
  void record(std::span<const PetscInt> unknowns);
  bool is_forced(PetscInt centre, PetscInt other);
  /// Collective. Tells the owners of their unknowns of the cliques that were added since the last call.
  void share();

  const Operator &op_;
  Graph &graph_;
  Ragged<PetscInt> unknowns_;             ///< Of each clique, in global indices.
  std::vector<Graph::Signature> covered_; ///< For each owned node, the signature of all the nodes in its cliques.
  std::vector<CliqueBits> cliques_of_;    ///< For each node.
  std::unordered_set<std::uint64_t> with_ghosts_; ///< Hashes of the cliques that another rank may find too.
  std::vector<PetscInt> middles_; ///< Of each clique, the middle one of its unknowns that are no wildcards, if owned.
  std::size_t shared_ = 0;
  std::vector<PetscInt> unfinished_; ///< The nodes of which add_forced() left a coupling uncovered.

  // Work arrays.
  std::vector<std::uint32_t> stamps_;
  std::uint32_t stamp_ = 0;
  std::vector<PetscInt> open_, members_, columns_, telling_;
};

Cliques::Cliques(const Operator &op, Graph &graph)
    : op_(op), graph_(graph), covered_(graph.owned), cliques_of_(graph.size()), stamps_(graph.size())
{
  unknowns_.data.reserve(cells_per_unknown * op.rows.count);
}

void Cliques::record(std::span<const PetscInt> unknowns)
{
  const Graph::Signature signature = graph_.signature_of(members_);
  const std::size_t bit = unknowns_.size() % (64 * CliqueBits().size());
  bool has_wildcard = false;
  for (const PetscInt node : members_) {
    cliques_of_[node][bit / 64] |= std::uint64_t{1} << bit % 64;
    has_wildcard |= graph_.is_wildcard(node);
    for (std::size_t word = 0; word < signature.size() && node < graph_.owned; ++word)
      covered_[node][word] |= signature[word];
  }
  unknowns_.push_back(unknowns);

  // The owner of a wildcard may not know the clique, so the middle is that of the other unknowns.
  const Halo &halo = op_.halo;
  PetscInt middle = halo.local(unknowns[unknowns.size() / 2]);
  if (has_wildcard || !halo.ghosts.empty()) {
    telling_.clear();
    for (const PetscInt unknown : unknowns)
      if (const PetscInt i = halo.local(unknown); i < halo.size() && !graph_.is_wildcard(graph_.node_of[i]))
        telling_.push_back(i);
    middle = telling_[telling_.size() / 2];
  }
  middles_.push_back(middle < halo.owned ? middle : -1);
}

void Cliques::find_open(PetscInt centre)
{
  const Graph::Signature covered = covered_[centre];
  const CliqueBits own = cliques_of_[centre];
  open_.resize(graph_.neighbours[centre].size());
  PetscInt *next = open_.data();
  for (const PetscInt node : graph_.neighbours[centre]) {
    const CliqueBits other = cliques_of_[node];
    const bool may_share = ((own[0] & other[0]) | (own[1] & other[1])) != 0;
    *next = node;
    next += static_cast<int>(node != centre) &
            ~(static_cast<int>(may_share) & static_cast<int>(graph_.shows(covered, node)));
  }
  open_.resize(next - open_.data());
}

PetscInt Cliques::take_open(PetscInt centre)
{
  // The signature of a long row also matches by chance, and that of a wildcard is empty. Both come last.
  std::pair<int, std::size_t> best{INT_MAX, 0};
  for (std::size_t i = 0; i < open_.size(); ++i)
    best = std::min(best, {graph_.is_wildcard(open_[i]) ? INT_MAX - 1 : graph_.overlap(centre, open_[i]), i});
  const PetscInt node = std::exchange(open_[best.second], open_.back());
  open_.pop_back();
  return node;
}

void Cliques::add_members(PetscInt centre)
{
  ++stamp_;
  for (const PetscInt node : members_) stamps_[node] = stamp_;
  std::erase_if(open_, [&](PetscInt node) { return stamps_[node] == stamp_; });

  const Halo &halo = op_.halo;
  const LocalMatrix matrix = op_.local();
  columns_.resize(matrix.length(graph_.rows[centre]));
  std::size_t count = 0;
  if (columns_.size() == graph_.neighbours[centre].size()) // Each node is one unknown.
    for (const PetscInt node : members_) columns_[count++] = graph_.rows[node];
  else
    matrix.for_columns(graph_.rows[centre], [&](PetscInt j) {
      columns_[count] = j;
      count += stamps_[graph_.node_of[j]] == stamp_ ? 1 : 0;
    });
  const auto unknowns = std::span(columns_).first(count);
  const bool has_ghosts = !halo.ghosts.empty() && std::ranges::max(unknowns) >= halo.owned;
  for (PetscInt &i : unknowns) i = halo.global(i);
  if (!std::ranges::is_sorted(unknowns)) std::ranges::sort(unknowns);
  if (has_ghosts) with_ghosts_.insert(hash_of(unknowns));
  record(unknowns);
}

void Cliques::share()
{
  const Halo &halo = op_.halo;
  const Ragged<PetscInt> arrived = deliver_to_owners(op_.matrix, unknowns_, shared_).lists;
  for (std::size_t k = 0; k < arrived.size(); ++k) {
    ++stamp_;
    members_.clear();
    bool is_held = false;
    for (const PetscInt unknown : arrived[k]) {
      const PetscInt i = halo.local(unknown), node = i < halo.size() ? graph_.node_of[i] : -1;
      if (node < 0 || std::exchange(stamps_[node], stamp_) == stamp_) continue;
      members_.push_back(node);
      is_held = is_held || (node < graph_.owned && !graph_.is_wildcard(node));
    }
    if (is_held && with_ghosts_.insert(hash_of(arrived[k])).second) record(arrived[k]);
  }
  shared_ = unknowns_.size();
}

bool Cliques::is_forced(PetscInt centre, PetscInt other)
{
  graph_.common_neighbours(centre, other, members_);
  if (std::ranges::find(members_, centre) == members_.end()) {
    one_way = true;
    return false;
  }
  if (graph_.is_clique(members_)) return true;

  // Rows cannot tell whether two wildcards are coupled, so there may be too many of those.
  const auto tells = [&](PetscInt node) { return !graph_.is_wildcard(node); };
  const auto count = std::ranges::count_if(members_, tells);
  if (count == std::ssize(members_)) return false;
  graph_.prune_to_clique(members_);
  return std::ranges::count_if(members_, tells) == count && std::ranges::find(members_, other) != members_.end();
}

void Cliques::add_forced()
{
  // Short rows pin cells down at the least cost, so they go first. They leave so little to the long rows that one of
  // those is skipped if its cliques so far have the signature of all its neighbours.
  const double mean = static_cast<double>(graph_.neighbours.data.size()) / std::max<PetscInt>(graph_.size(), 1);
  for (const bool long_rows : {false, true})
    for (PetscInt centre = 0; centre < graph_.owned; ++centre) {
      if ((static_cast<double>(graph_.neighbours[centre].size()) > mean) != long_rows) continue;
      if (long_rows && covered_[centre] == graph_.signature(centre)) continue;
      find_open(centre);
      int failures = 0;
      while (!open_.empty() && failures < most_failed_pairs) {
        const PetscInt other = take_open(centre);
        if (!is_forced(centre, other)) {
          ++failures;
          continue;
        }
        add_members(centre);
        if (graph_.is_wildcard(other)) continue; // A constraint on a few unknowns says nothing about the elements.
        PetscInt balance = 0;                    // The unknowns with the centre's row, less the others.
        for (const PetscInt node : members_) balance += graph_.sizes[node] * (graph_.same_row(node, centre) ? 1 : -1);
        ++forced;
        pairs += balance >= 0 ? 1 : 0;
      }
      if (failures > 0) unfinished_.push_back(centre);
    }
  share();
}

bool Cliques::add_greedily()
{
  bool tangled = false;
  std::ranges::stable_sort(unfinished_, {}, [&](PetscInt node) { return graph_.lengths[node]; });
  for (const PetscInt centre : unfinished_) {
    find_open(centre);
    for (PetscInt count = 0; !open_.empty() && !tangled; tangled = ++count > most_cells_at_vertex) {
      const PetscInt other = take_open(centre);
      graph_.common_neighbours(centre, other, members_);
      std::ranges::stable_sort(members_, {}, [&](PetscInt node) {
        return node == centre ? -2 : node == other ? -1 : graph_.overlap(centre, node);
      });
      graph_.prune_to_clique(members_);
      if (members_.size() > 1 && members_.front() == centre && std::ranges::find(members_, other) != members_.end())
        add_members(centre);
    }
    if (tangled) break;
  }
  share();
  return !on_any_rank(op_.halo.comm, tangled);
}

Ragged<PetscInt> Cliques::mine() const
{
  Ragged<PetscInt> cells;
  cells.data.reserve(unknowns_.data.size());
  for (const PetscInt k : group_by(middles_, op_.halo.owned).data) cells.push_back(unknowns_[k]);
  return cells;
}

/// The sets of unknowns with equal rows.
Ragged<PetscInt> equal_rows(const Operator &op, const Graph &graph)
{
  Ragged<PetscInt> blocks;
  for (PetscInt node = 0; node < graph.owned; ++node) {
    if (graph.is_wildcard(node)) continue;
    op.local().for_columns(graph.rows[node], [&](PetscInt j) {
      if (graph.same_row(graph.node_of[j], node)) blocks.data.push_back(op.halo.global(j));
    });
    blocks.close();
    std::ranges::sort(blocks[blocks.size() - 1]);
  }
  return distinct_lists(op.matrix, blocks);
}

} // namespace

std::optional<Ragged<PetscInt>> cells_of_cliques(const Operator &op, Graph &graph)
{
  MPI_Comm comm = op.halo.comm;
  std::optional<Cliques> cliques(std::in_place, op, graph);
  cliques->add_forced();
  if (on_any_rank(comm, cliques->one_way)) {
    graph.drop_one_way_couplings();
    cliques.emplace(op, graph).add_forced();
  }
  // A majority decides whether they are pairs of cells.
  if (all_reduce(comm, 2 * cliques->pairs - cliques->forced, MPI_SUM) > 0) {
    Ragged<PetscInt> blocks = equal_rows(op, graph);
    // Blocks of fewer than two unknowns on average are a finite difference stencil.
    if (all_reduce(comm, std::ssize(blocks.data) - 2 * std::ssize(blocks), MPI_SUM) < 0) return std::nullopt;
    return blocks;
  }
  return cliques->add_greedily() ? std::optional(cliques->mine()) : std::nullopt;
}

} // namespace dbpatch
