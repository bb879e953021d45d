#include "topology/infer_cells.hpp"

#include "base/hash.hpp"
#include "matrix/lists.hpp"
#include "topology/cliques.hpp"
#include "topology/completion.hpp"
#include "topology/discontinuous.hpp"
#include "topology/inner_rows.hpp"
#include "topology/near_cliques.hpp"
#include "topology/nodes.hpp"
#include "topology/stencil.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// The unknowns of the smallest discontinuous cell, a triangle of degree 1.
constexpr PetscInt smallest_cell = 3;

/// Collective. The blocks of the matrix's block size, if they are discontinuous cells: most are full, and have rows
/// with different columns. The components at one node would all have the same columns.
std::optional<Ragged<PetscInt>> declared_cells(const MatrixView &view, const Graph &graph)
{
  // A constraint may be coupled to some components only, and so does not count.
  const auto same_pattern = [&](PetscInt a, PetscInt b) {
    if (view.twins[a] == view.twins[b]) return true;
    std::array<std::vector<PetscInt>, 2> columns;
    for (const int k : {0, 1})
      view.local().for_columns(k == 0 ? a : b, [&](PetscInt j) {
        if (!graph.is_wildcard(graph.node_of[j])) columns[k].push_back(j);
      });
    return columns[0] == columns[1];
  };
  PetscInt size = 1, mixed = 0, total = 0;
  check(MatGetBlockSize(view.matrix, &size));
  check(MatGetSize(view.matrix, &total, nullptr));
  if (size < smallest_cell) return std::nullopt;
  Ragged<PetscInt> blocks;
  for (PetscInt start = 0; start < view.rows.count; start += size) {
    bool same = true, full = true;
    for (PetscInt row = start; row < start + size; ++row) {
      same = same && same_pattern(row, start);
      blocks.data.push_back(view.rows.first + row);
    }
    for (PetscInt row = start; row < start + size && !same; ++row) {
      const auto columns = view.rows.diagonal.columns(row);
      full = full && std::ranges::lower_bound(columns, start + size) - std::ranges::lower_bound(columns, start) == size;
    }
    blocks.close();
    mixed += full && !same;
  }
  return 2 * all_reduce<std::int64_t>(view.halo.comm, mixed, MPI_SUM) > total / size ? std::optional(blocks)
                                                                                     : std::nullopt;
}

/// The sets of unknowns with equal rows.
Ragged<PetscInt> equal_rows(const MatrixView &view, const Graph &graph)
{
  Ragged<PetscInt> blocks;
  for (PetscInt node = 0; node < graph.owned; ++node) {
    if (graph.is_wildcard(node)) continue;
    view.local().for_columns(graph.rows[node], [&](PetscInt j) {
      if (graph.same_row(graph.node_of[j], node)) blocks.data.push_back(view.halo.global(j));
    });
    blocks.close();
    std::ranges::sort(blocks[blocks.size() - 1]);
  }
  return distinct_lists(view.matrix, blocks);
}

/// Collective. Whether most rows of a sample are made of a few equally large sets of equal rows, as where discontinuous
/// cells are coupled whole. Such a pattern has lost no zeros.
bool couples_whole_blocks(const MatrixView &view, const Graph &graph)
{
  // Over four fifths of the sample must agree, because a wrong yes would skip the search for near cliques. A wrong no
  // only costs that search.
  constexpr std::size_t sampled = 16;
  constexpr PetscInt odds = 4;
  constexpr std::size_t most_blocks = 7; // A hexahedron and its neighbours.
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
  return all_reduce(view.halo.comm, margin, MPI_SUM) > 0;
}

[[noreturn]] void refuse_pattern(const MatrixView &view)
{
  throw NoCells(PETSC_ERR_ARG_WRONG,
                concat("The sparsity pattern shows no finite element cells: ", describe_row_lengths(view.rows),
                       ". If explicit zeros were dropped, assemble the matrix with them. Otherwise call "
                       "PCDBPatchSetPatches(), give a "
                       "DMPlex to KSPSetDM(), or name the rows that are patches with -pc_dbpatch_patch_size"));
}

/// Cells hold a coupling a few times on average. The fragments of a damaged pattern hold it far more often.
bool are_fragments(const MatrixView &view, const Ragged<PetscInt> &cells)
{
  // The bound leaves room for an irregular mesh. Patches that overlap more would cost more than they gain.
  constexpr double most_holders = 12;
  double excess = 0;
  for (std::size_t k = 0; k < cells.size(); ++k) excess += static_cast<double>(cells[k].size() * cells[k].size());
  for (PetscInt row = 0; row < view.rows.count; ++row) excess -= most_holders * view.rows.length(row);
  return all_reduce(view.halo.comm, excess, MPI_SUM) > 0;
}

/// symmetric says that the graph is known to be so.
Ragged<PetscInt> cells_of_graph(const MatrixView &view, Graph &graph, bool symmetric)
{
  MPI_Comm comm = view.halo.comm;
  Cliques cliques(view, graph);
  cliques.add_rows();
  // Cells that share nothing and miss nothing are discontinuous elements, and what is left couples their faces.
  if (cliques.is_partition()) return cliques.mine();
  cliques.add_forced();
  if (!on_any_rank(comm, !cliques.rows_sufficed)) return cliques.mine();
  if (auto declared = declared_cells(view, graph)) return *declared;
  if (!symmetric && on_any_rank(comm, cliques.one_way)) {
    graph.drop_one_way_couplings();
    return cells_of_graph(view, graph, true);
  }

  // Where whole cells are coupled across their faces, the cliques are pairs of cells. A majority decides.
  if (all_reduce(comm, 2 * cliques.pairs - cliques.forced, MPI_SUM) > 0) {
    Ragged<PetscInt> blocks = equal_rows(view, graph);
    // Blocks of fewer than two unknowns on average are a finite difference stencil.
    if (all_reduce(comm, std::ssize(blocks.data) - 2 * std::ssize(blocks), MPI_SUM) < 0) refuse_pattern(view);
    return blocks;
  }
  if (!cliques.add_greedily()) refuse_pattern(view);
  Ragged<PetscInt> cells = cliques.mine();
  if (are_fragments(view, cells)) refuse_pattern(view);
  return cells;
}

/// The cells of a vector field, from the graph of its nodes.
std::optional<Cells> cells_of_nodes(const MatrixView &view, const Nodes &nodes, PetscInt max_size)
{
  if (nodes.components == 1) return std::nullopt;
  PetscInt total = 0;
  check(MatGetSize(view.matrix, &total, nullptr));
  try {
    const Cells cells = infer_cells(MatrixView(pattern_of_nodes(view, nodes)), max_size);
    return Cells{distinct_lists(view.matrix, unknowns_at(nodes, cells.lists, total)), true};
  } catch (const NoCells &) {
    return std::nullopt;
  }
}

Cells completed(const MatrixView &view, const std::vector<PetscInt> &lengths, Cells cells)
{
  cells.recovered = complete_cells(view, lengths, cells.lists) || cells.recovered;
  return cells;
}

Cells cliques_or_near_cliques(const MatrixView &view, const std::vector<PetscInt> &lengths)
{
  Graph graph(view, lengths);
  const bool one_way = all_reduce(view.halo.comm, graph.excess_of_one_way_couplings(), MPI_SUM) > 0;
  if (one_way) graph.drop_one_way_couplings();
  const auto usual = couples_whole_blocks(view, graph) ? std::nullopt : usual_damaged_cell(view, graph);
  if (usual && !is_like_a_stencil(view)) return {recover_cells(view, graph, *usual), true};
  return {cells_of_graph(view, graph, one_way), false};
}

} // namespace

Cells infer_cells(const MatrixView &view, PetscInt max_size)
{
  MPI_Comm comm = view.halo.comm;
  const std::vector<PetscInt> lengths = telling_lengths(view, max_size);
  if (!on_any_rank(comm, std::ranges::any_of(lengths, [](PetscInt length) { return length > 0; }))) {
    PetscInt longest = 0;
    for (PetscInt row = 0; row < view.rows.count; ++row) longest = std::max(longest, view.rows.length(row));
    if (on_any_rank(comm, longest > 1)) refuse_pattern(view);
  }
  if (auto lists = cells_from_inner_rows(view, lengths)) return completed(view, lengths, {std::move(*lists)});
  if (auto lists = discontinuous_cells(view)) return {std::move(*lists)};

  // Where zeros were dropped, the nodes show the cells better than the unknowns do. The sample may have missed that.
  const Nodes nodes = find_nodes(view);
  if (auto cells = nodes.rows_differ ? cells_of_nodes(view, nodes, max_size) : std::nullopt) return std::move(*cells);
  Cells cells = completed(view, lengths, cliques_or_near_cliques(view, lengths));
  if (!cells.recovered || nodes.rows_differ) return cells;
  return cells_of_nodes(view, nodes, max_size).value_or(std::move(cells));
}

} // namespace dbpatch
