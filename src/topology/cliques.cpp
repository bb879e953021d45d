#include "topology/cliques.hpp"

#include "matrix/lists.hpp"
#include "topology/stars.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// A node gives up after this many pairs that pin nothing down. More tries cost time on a pattern without cells, and
/// gain little, because a cell that one node misses is found from another.
constexpr int most_failed_pairs = 6;
/// These only reserve memory. A node of a mesh is in about one cell for every four of its neighbours. Room that is not
/// used costs nothing, and too little costs a copy.
constexpr std::size_t neighbours_per_link = 3, cells_per_unknown = 4;

} // namespace

Cliques::Cliques(const MatrixView &view, Graph &graph)
    : view_(view), graph_(graph), covered_(graph.owned), latest_(graph.owned, -1), stamps_(graph.size())
{
  links_.reserve(graph.neighbours.data.size() / neighbours_per_link);
  nodes_.reserve(links_.capacity());
  unknowns_.data.reserve(std::max<std::size_t>(links_.capacity(), cells_per_unknown * view.rows.count));
}

void Cliques::link(std::span<const PetscInt> nodes)
{
  const Graph::Signature signature = graph_.signature_of(nodes);
  const auto clique = static_cast<PetscInt>(unknowns_.size() - 1), size = static_cast<PetscInt>(nodes.size());
  for (const PetscInt node : nodes) {
    if (node >= graph_.owned || graph_.is_wildcard(node)) continue;
    links_.push_back({std::exchange(latest_[node], static_cast<PetscInt>(links_.size())), clique, size, nodes_.size()});
    for (std::size_t word = 0; word < signature.size(); ++word) covered_[node][word] |= signature[word];
  }
  nodes_.insert(nodes_.end(), nodes.begin(), nodes.end());
}

void Cliques::find_open(PetscInt centre)
{
  const std::uint32_t stamp = stamps_[centre] = ++stamp_;
  std::uint32_t *stamps = stamps_.data();
  for (PetscInt at = latest_[centre]; at >= 0; at = links_[at].next)
    for (const PetscInt node : std::span(nodes_).subspan(links_[at].start, links_[at].size)) stamps[node] = stamp;
  open_.resize(graph_.neighbours[centre].size());
  std::size_t count = 0;
  for (const PetscInt node : graph_.neighbours[centre]) {
    open_[count] = node;
    count += stamps[node] != stamp ? 1 : 0;
  }
  open_.resize(count);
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

  const Halo &halo = view_.halo;
  const LocalMatrix matrix = view_.local();
  columns_.resize(matrix.length(graph_.rows[centre]));
  std::size_t count = 0;
  matrix.for_columns(graph_.rows[centre], [&](PetscInt j) {
    columns_[count] = j;
    count += stamps_[graph_.node_of[j]] == stamp_ ? 1 : 0;
  });
  const auto unknowns = std::span(columns_).first(count);
  const bool has_ghosts = unknowns.back() >= halo.owned;
  for (PetscInt &i : unknowns) i = halo.global(i);
  if (has_ghosts) std::ranges::sort(unknowns);
  unknowns_.push_back(unknowns);
  link(members_);
}

void Cliques::share()
{
  const Halo &halo = view_.halo;
  const Ragged<PetscInt> arrived = deliver_to_owners(view_.matrix, unknowns_, shared_).lists;
  for (std::size_t k = 0; k < arrived.size(); ++k) {
    ++stamp_;
    members_.clear();
    PetscInt holder = -1;
    for (const PetscInt unknown : arrived[k]) {
      const PetscInt i = halo.local(unknown), node = i < halo.size() ? graph_.node_of[i] : -1;
      if (node < 0 || std::exchange(stamps_[node], stamp_) == stamp_) continue;
      members_.push_back(node);
      if (node < graph_.owned && !graph_.is_wildcard(node)) holder = node;
    }
    bool wanted = holder >= 0;
    for (PetscInt at = wanted ? latest_[holder] : -1; at >= 0 && wanted; at = links_[at].next)
      wanted = !std::ranges::equal(unknowns_[links_[at].clique], arrived[k]);
    if (!wanted) continue;
    unknowns_.push_back(arrived[k]);
    link(members_);
  }
  shared_ = unknowns_.size();
}

void Cliques::add_rows()
{
  for (PetscInt centre = 0; centre < graph_.owned; ++centre) {
    const auto row = graph_.neighbours[centre];
    const auto is_shorter = [&](PetscInt node) {
      return !graph_.is_wildcard(node) && graph_.lengths[node] < graph_.lengths[centre];
    };
    if (graph_.is_wildcard(centre) || latest_[centre] >= 0 || std::ranges::any_of(row, is_shorter) ||
        !graph_.is_clique(row))
      continue;
    members_.assign(row.begin(), row.end());
    add_members(centre);
  }
  share();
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
      rows_sufficed = rows_sufficed && open_.empty();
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
  return !on_any_rank(view_.halo.comm, tangled);
}

bool Cliques::is_partition() const
{
  bool partition = true;
  for (PetscInt node = 0; node < graph_.owned && partition; ++node)
    partition = graph_.is_wildcard(node) || (latest_[node] >= 0 && links_[latest_[node]].next < 0);
  return !on_any_rank(view_.halo.comm, !partition);
}

Ragged<PetscInt> Cliques::mine() const
{
  // The owner of a wildcard may not know the clique, so the middle is that of the other unknowns.
  const Halo &halo = view_.halo;
  std::vector<PetscInt> middles(unknowns_.size()), telling;
  for (std::size_t k = 0; k < middles.size(); ++k) {
    telling.clear();
    for (const PetscInt unknown : unknowns_[k])
      if (const PetscInt i = halo.local(unknown); i < halo.size() && !graph_.is_wildcard(graph_.node_of[i]))
        telling.push_back(i);
    middles[k] = telling[telling.size() / 2] < halo.owned ? telling[telling.size() / 2] : -1;
  }
  Ragged<PetscInt> cells;
  cells.data.reserve(unknowns_.data.size());
  for (const PetscInt k : group_by(middles, halo.owned).data) cells.push_back(unknowns_[k]);
  return cells;
}

} // namespace dbpatch
