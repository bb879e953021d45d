#include "mesh/nodes.hpp"

#include "base/hash.hpp"
#include "matrix/lists.hpp"

#include <algorithm>
#include <set>

namespace dbpatch
{
namespace
{

/// More components are tried only if they are the block size. Each number adds up to three numberings to test.
constexpr PetscInt most_unannounced_components = 6;
/// The size of each of the two samples, on each rank. Their rows are fetched for every numbering.
constexpr std::size_t sampled_nodes = 32;

/// The bounds on likeness(), for one node and for the mean of the sample. True nodes have a mean of 0.94 or more, and
/// neighbouring unknowns that are taken for a node have 0.8 or less.
constexpr double least_likeness = 0.65, least_mean = 0.9;
/// In each sample, the nodes that pass must outnumber the others by more than this. The others may be at a boundary.
constexpr int alike_odds = 9;
/// A node that has fallen to this likeness has failed, and its other components are not worth comparing.
constexpr double hopeless_likeness = 0.5;
/// Some of the components at a node pass for a node too. So the block size is tried first and then the most components,
/// and a later numbering replaces an earlier one only if its mean is higher by this.
constexpr double clear_lead = 0.08;

std::vector<Nodes> usual_numberings(const Operator &op)
{
  PetscInt block = 1;
  const PetscInt *ranges = nullptr;
  check(MatGetBlockSize(op.matrix, &block));
  check(MatGetOwnershipRanges(op.matrix, &ranges));
  const std::vector<PetscInt> by_rank(ranges, ranges + size_of(op.halo.comm) + 1), whole{0, by_rank.back()};
  std::vector<Nodes> numberings;
  if (block > 1) numberings.push_back({block, {}});
  for (PetscInt count = most_unannounced_components; count > 1; --count) {
    numberings.push_back({count, {}});
    for (const std::vector<PetscInt> &ends : {whole, by_rank})
      if (std::ranges::all_of(ends, [&](PetscInt end) { return end % count == 0; }) &&
          ends != numberings.back().stretches)
        numberings.push_back({count, ends});
  }
  return numberings;
}

/// Collective. Some rows from all over the matrix, and then the longest. Those are vertices, which in a scalar field
/// have no twin.
std::array<std::vector<PetscInt>, 2> sample_rows(const Operator &op)
{
  const double dense = op.dense_length();
  std::vector<std::pair<PetscInt, std::uint64_t>> longest; // A heap of minus the length, and a hash over the row.
  std::array<std::vector<PetscInt>, 2> samples;
  const auto tells = [&](PetscInt row) { return op.rows.length(row) > 1 && op.rows.length(row) <= dense; };
  for (std::size_t k = 0; k < sampled_nodes && op.rows.count > 0; ++k)
    if (const auto row = static_cast<PetscInt>((k * op.rows.count + mix(2, k) % op.rows.count) / sampled_nodes);
        tells(row))
      samples[0].push_back(op.rows.first + row);
  for (PetscInt row = 0; row < op.rows.count; ++row) {
    if (!tells(row) || (longest.size() == sampled_nodes && -op.rows.length(row) > longest.front().first)) continue;
    longest.emplace_back(-op.rows.length(row), mix(3, row) << 32U | static_cast<std::uint32_t>(row));
    std::ranges::push_heap(longest);
    if (longest.size() <= sampled_nodes) continue;
    std::ranges::pop_heap(longest);
    longest.pop_back();
  }
  for (const auto &[length, hash] : longest)
    samples[1].push_back(op.rows.first + static_cast<PetscInt>(static_cast<std::uint32_t>(hash)));
  return samples;
}

/// The unknowns at the node of an unknown. The last node may lack some, and then repeats the last of all.
std::vector<PetscInt> node_at(const Nodes &nodes, PetscInt unknown, PetscInt total)
{
  std::vector<PetscInt> unknowns(nodes.components);
  for (PetscInt c = 0; c < nodes.components; ++c)
    unknowns[c] = std::min(nodes.unknown(nodes.node_and_component(unknown).first, c), total - 1);
  return unknowns;
}

/// How alike the rows of two unknowns u and v are, from 0 to 1. It is the lesser of two shares of nodes that both rows
/// reach. One counts all columns. The other counts only those of v's component in the row of u, and those of u's
/// component in the row of v. Dropping the zeros of a symmetric problem keeps both near 1.
double likeness(const Nodes &nodes, const FetchedRows &rows, PetscInt u, PetscInt v)
{
  const auto share = [&](bool across) {
    std::array<std::set<PetscInt>, 2> reached;
    for (const std::size_t k : {0, 1})
      for (const PetscInt column : rows.at(k == 0 ? u : v))
        if (const auto [node, component] = nodes.node_and_component(column);
            !across || component == nodes.node_and_component(k == 0 ? v : u).second)
          reached[k].insert(node);
    const auto both = std::ranges::count_if(reached[0], [&](PetscInt node) { return reached[1].contains(node); });
    // A boundary at which one component was eliminated takes nodes from only one of the two.
    const auto [fewer, more] = std::minmax({reached[0].size(), reached[1].size()});
    return static_cast<double>(both) / static_cast<double>(std::max<std::size_t>(across ? fewer : more, 1));
  };
  return u == v ? 0 : std::min(share(true), share(false));
}

} // namespace

std::pair<PetscInt, PetscInt> Nodes::node_and_component(PetscInt unknown) const
{
  if (stretches.empty()) return {unknown / components, unknown % components};
  const auto end = std::ranges::upper_bound(stretches, unknown);
  const PetscInt start = *(end - 1), length = (*end - start) / components;
  return {start / components + (unknown - start) % length, (unknown - start) / length};
}

PetscInt Nodes::unknown(PetscInt node, PetscInt component) const
{
  if (stretches.empty()) return node * components + component;
  const auto end = std::ranges::upper_bound(stretches, node * components);
  const PetscInt start = *(end - 1), length = (*end - start) / components;
  return start + component * length + node - start / components;
}

LocalNodes::LocalNodes(const Nodes &nodes, const Halo &halo) : first(halo.size()), component(halo.size())
{
  for (PetscInt i = 0; i < halo.size(); ++i) {
    const auto [node, own] = nodes.node_and_component(halo.global(i));
    const PetscInt leader = halo.local(nodes.unknown(node, 0));
    first[i] = leader < halo.size() ? leader : i;
    component[i] = own;
  }
}

Nodes find_nodes(const Operator &op)
{
  PetscInt total = 0;
  check(MatGetSize(op.matrix, &total, nullptr));
  const std::vector<Nodes> numberings = usual_numberings(op);
  const auto samples = sample_rows(op);
  std::vector<PetscInt> wanted;
  for (const std::vector<PetscInt> &sample : samples)
    for (const PetscInt row : sample)
      for (const Nodes &nodes : numberings) std::ranges::copy(node_at(nodes, row, total), std::back_inserter(wanted));
  const FetchedRows rows = fetch_rows(op.rows, std::move(wanted));

  std::pair<double, Nodes> best{least_mean, {}};
  for (Nodes nodes : numberings) {
    std::array<double, 4> sums{};
    auto &[spread_margin, long_margin, likenesses, count] = sums; // A margin is positive if nine tenths are alike.
    for (const std::size_t kind : {0, 1})
      for (const PetscInt row : samples[kind]) {
        const std::vector<PetscInt> node = node_at(nodes, row, total);
        // A Dirichlet row that was reduced to its diagonal is like no other.
        if (std::ranges::any_of(node, [&](PetscInt u) { return rows.at(u).size() <= 1; })) continue;
        double least = 1;
        for (std::size_t c = 1; c < node.size() && least > hopeless_likeness; ++c)
          least = std::min(least, likeness(nodes, rows, node[c - 1], node[c]));
        (kind == 0 ? spread_margin : long_margin) += least > least_likeness ? 1 : -alike_odds;
        likenesses += least;
        ++count;
        for (const PetscInt u : node)
          nodes.rows_differ = nodes.rows_differ || (least > least_mean && rows.at(u) != rows.at(row));
      }
    all_reduce_in_place(op.halo.comm, std::span<double>(sums), MPI_SUM);
    if (spread_margin > 0 && long_margin > 0 && likenesses / count > best.first)
      best = {likenesses / count + clear_lead, nodes};
  }
  best.second.rows_differ = on_any_rank(op.halo.comm, best.second.rows_differ);
  return best.second;
}

Handle<Mat> pattern_of_nodes(const Operator &op, const Nodes &nodes)
{
  // A node goes to the rank that would own it if the same rows were numbered node by node.
  const Halo &halo = op.halo;
  const PetscInt k = nodes.components, first = (halo.first + k - 1) / k;
  const PetscInt count = (halo.first + halo.owned + k - 1) / k - first;
  std::vector<PetscInt> node_of(halo.size());
  for (PetscInt i = 0; i < halo.size(); ++i) node_of[i] = nodes.node_and_component(halo.global(i)).first;

  const Owners owner(op.matrix);
  std::map<int, Ragged<PetscInt>> outgoing; // Each list is the nodes that a row reaches, and then its own.
  std::vector<PetscInt> keys(halo.owned, -1);
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (first <= node_of[i] && node_of[i] < first + count) keys[i] = node_of[i] - first;
    else {
      Ragged<PetscInt> &lists = outgoing[owner(k * node_of[i])];
      op.local().for_columns(i, [&](PetscInt j) { lists.data.push_back(node_of[j]); });
      lists.push_back(std::array{node_of[i]});
    }
  const Ragged<PetscInt> arrived = deliver_lists(halo.comm, outgoing).lists;
  for (std::size_t t = 0; t < arrived.size(); ++t) keys.push_back(arrived[t].back() - first);

  const Ragged<PetscInt> parts = group_by(keys, count);
  std::vector<PetscInt> starts{0}, columns, marks(count, -1);
  for (PetscInt node = 0; node < count; ++node) {
    const auto reach = [&](PetscInt other) {
      if (other < first || other >= first + count || std::exchange(marks[other - first], node) != node)
        columns.push_back(other);
    };
    for (const PetscInt part : parts[node])
      if (part < halo.owned) op.local().for_columns(part, [&](PetscInt j) { reach(node_of[j]); });
      else std::ranges::for_each(arrived[part - halo.owned], reach);
    std::sort(columns.begin() + starts.back(), columns.end());
    columns.erase(std::unique(columns.begin() + starts.back(), columns.end()), columns.end());
    starts.push_back(static_cast<PetscInt>(columns.size()));
  }

  const std::vector<PetscScalar> ones(columns.size(), 1);
  Handle<Mat> pattern;
  roll_call(halo.comm);
  check(MatCreate(halo.comm, pattern.out()));
  check(MatSetSizes(pattern, count, count, PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetType(pattern, MATAIJ));
  check(MatSeqAIJSetPreallocationCSR(pattern, starts.data(), columns.data(), ones.data()));
  check(MatMPIAIJSetPreallocationCSR(pattern, starts.data(), columns.data(), ones.data()));
  return pattern;
}

Ragged<PetscInt> unknowns_at(const Nodes &nodes, const Ragged<PetscInt> &lists, PetscInt end)
{
  Ragged<PetscInt> result;
  result.data.reserve(lists.data.size() * nodes.components);
  for (std::size_t k = 0; k < lists.size(); ++k) {
    for (const PetscInt node : lists[k])
      for (PetscInt component = 0; component < nodes.components; ++component)
        if (const PetscInt unknown = nodes.unknown(node, component); unknown < end) result.data.push_back(unknown);
    result.close();
    std::ranges::sort(result[k]);
  }
  return result;
}

} // namespace dbpatch
