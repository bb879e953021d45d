#include "mesh/graph.hpp"

#include "base/hash.hpp"
#include "base/simd.hpp"

#include <algorithm>
#include <bit>

namespace dbpatch
{
namespace
{

/// A node with more neighbours sets about half of its signature or more, which then rules too little out. Its
/// neighbours are read instead, which is exact but slower.
constexpr std::size_t most_signed_neighbours = 160;

DBPATCH_VECTORIZED int common_bits(const std::array<std::uint64_t, 4> &a, const std::array<std::uint64_t, 4> &b)
{
  return std::popcount(a[0] & b[0]) + std::popcount(a[1] & b[1]) + std::popcount(a[2] & b[2]) +
         std::popcount(a[3] & b[3]);
}

/// The signatures with one bit each. Whole signatures are joined in registers, where single bits would go to memory.
constexpr auto single_bits = [] {
  std::array<std::array<std::uint64_t, 4>, 256> table{};
  for (std::size_t bit = 0; bit < table.size(); ++bit) table[bit][bit / 64] = std::uint64_t{1} << (bit % 64);
  return table;
}();

} // namespace

Graph::Signature Graph::signature_of(std::span<const PetscInt> nodes) const
{
  Signature bits{};
  for (const PetscInt node : nodes)
    for (std::size_t word = 0; word < bits.size(); ++word) bits[word] |= single_bits[bits_[node]][word];
  return bits;
}

Graph::Graph(const Operator &op, const std::vector<PetscInt> &row_lengths)
{
  number_nodes(op, row_lengths);
  connect(op);
}

void Graph::number_nodes(const Operator &op, const std::vector<PetscInt> &row_lengths)
{
  const Halo &halo = op.halo;
  std::vector<PetscInt> twins(halo.size());
  for (PetscInt row = 0; row < halo.owned; ++row)
    twins[row] = halo.global(row_lengths[row] > 0 && row_lengths[op.twins[row]] > 0 ? op.twins[row] : row);
  halo.fill(twins);

  node_of.resize(halo.size());
  for (PetscInt i = 0; i < halo.size(); ++i) {
    if (const PetscInt twin = halo.local(twins[i]); twin < i) ++sizes[node_of[i] = node_of[twin]];
    else {
      node_of[i] = size();
      rows.push_back(i);
      sizes.push_back(1);
      lengths.push_back(row_lengths[i]);
      bits_.push_back(static_cast<std::uint8_t>(mix(0, twins[i])));
      owned += i < halo.owned ? 1 : 0;
    }
  }
}

void Graph::connect(const Operator &op)
{
  const GhostRows ghost_rows(op.rows, op.halo, GhostRows::Content::pattern);
  const LocalMatrix matrix{op.rows, ghost_rows, op.halo};
  std::size_t most = 1;
  for (PetscInt node = 0; node < size(); ++node) most += is_wildcard(node) ? 0 : matrix.length(rows[node]);
  neighbours.data.reserve(most);
  neighbours.offsets.reserve(size() + 1);
  signatures_.resize(size());
  // A row that holds one unknown of a node holds them all, so one of them stands for it.
  std::vector<PetscInt> stands_for(op.halo.size() + 1, -1), list;
  for (PetscInt node = 0; node < size(); ++node) stands_for[rows[node]] = node;
  for (PetscInt node = 0; node < size(); ++node) {
    std::size_t count = 0;
    if (!is_wildcard(node)) {
      list.resize(std::max(list.size(), matrix.length(rows[node])));
      matrix.for_columns(rows[node], [&count, out = list.data(), nodes = stands_for.data()](PetscInt j) {
        const PetscInt other = out[count] = nodes[j];
        count += other >= 0 ? 1 : 0;
      });
    }
    neighbours.push_back(std::span(list).first(count));
    signatures_[node] = signature_of(neighbours[node]);
  }
  marks_.assign(size(), -1);
}

void Graph::drop_one_way_couplings()
{
  const Ragged<PetscInt> holders = transpose(neighbours, size());
  Ragged<PetscInt> kept;
  for (PetscInt node = 0; node < size(); ++node) {
    for (const PetscInt other : holders[node]) marks_[other] = size() + node;
    std::ranges::copy_if(neighbours[node], std::back_inserter(kept.data),
                         [&](PetscInt other) { return is_wildcard(other) || marks_[other] == size() + node; });
    kept.close();
    signatures_[node] = signature_of(kept[node]);
  }
  neighbours = std::move(kept);
  marks_.assign(size(), -1);
}

int Graph::overlap(PetscInt a, PetscInt b) const { return common_bits(signatures_[a], signatures_[b]); }

void Graph::mark_neighbours(PetscInt node)
{
  // A mark that this node left earlier is still true.
  marked_ = node;
  for (const PetscInt other : neighbours[node]) marks_[other] = node;
}

void Graph::common_neighbours(PetscInt centre, PetscInt other, std::vector<PetscInt> &nodes)
{
  nodes.resize(neighbours[centre].size());
  std::size_t count = 0;
  const bool by_columns = is_wildcard(other);
  mark_neighbours(other);
  for (const PetscInt node : neighbours[centre]) {
    nodes[count] = node;
    if (!by_columns) count += is_marked(node) ? 1 : 0;
    else if (is_wildcard(node) || std::ranges::find(neighbours[node], other) != neighbours[node].end()) ++count;
  }
  nodes.resize(count);
}

bool Graph::is_clique(std::span<const PetscInt> nodes)
{
  const Signature wanted = signature_of(nodes);
  return std::ranges::all_of(nodes, [&](PetscInt node) {
    const Signature &has = signatures_[node];
    if (((wanted[0] & ~has[0]) | (wanted[1] & ~has[1]) | (wanted[2] & ~has[2]) | (wanted[3] & ~has[3])) != 0)
      return is_wildcard(node);
    if (neighbours[node].size() <= most_signed_neighbours) return true;
    mark_neighbours(node);
    return std::ranges::all_of(nodes, [&](PetscInt other) { return is_marked(other); });
  });
}

void Graph::prune_to_clique(std::vector<PetscInt> &nodes)
{
  const auto first_wildcard = [&] {
    return std::ranges::find_if(nodes, [&](PetscInt node) { return is_wildcard(node); }) - nodes.begin();
  };
  std::stable_partition(nodes.begin(), nodes.end(), [&](PetscInt node) { return !is_wildcard(node); });
  for (std::ptrdiff_t i = 0; i < first_wildcard(); ++i) {
    mark_neighbours(nodes[i]);
    nodes.erase(std::remove_if(nodes.begin() + i + 1, nodes.end(), [&](PetscInt node) { return !is_marked(node); }),
                nodes.end());
  }
}

} // namespace dbpatch
