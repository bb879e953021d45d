// A cell couples all its unknowns, so it is a clique of the matrix's graph. The row of an unknown inside a cell is that
// clique. Cells with no such unknown are found by splitting the rows of their faces or edges into cliques.
#include "patches/graph.hpp"
#include "patches/rows.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// More cells than this do not meet at one point of a usable mesh.
constexpr std::size_t most_cells_at_point = 128;

std::vector<PetscInt> telling_lengths(const OwnedRows &rows, PetscInt max_size)
{
  PetscInt total = 0;
  check(MatGetSize(rows.matrix, &total, nullptr));
  double entries = 0;
  for (PetscInt row = 0; row < rows.count; ++row) entries += rows.length(row);
  const double mean = all_reduce(comm_of(rows.matrix), entries, MPI_SUM) / std::max<PetscInt>(total, 1);
  const double dense = std::min(16 * mean, 8.0 * max_size);

  std::vector<PetscInt> lengths(rows.count);
  for (PetscInt row = 0; row < rows.count; ++row) {
    const PetscInt length = rows.length(row);
    const bool has_diagonal = std::ranges::binary_search(rows.diagonal.columns(row), row);
    lengths[row] = length > 1 && length <= dense && has_diagonal ? length : wildcard;
  }
  return lengths;
}

/// The rows that are shorter than all their neighbours, with ties going to the lowest index. Only these can be cells,
/// and a cell has one of them at most.
std::vector<PetscInt> shortest_rows(const OwnedRows &rows, std::vector<PetscInt> lengths)
{
  const Halo halo(rows.matrix, rows.outside);
  lengths.resize(halo.size());
  halo.fill(lengths);

  // Short rows go first, because each winner settles all its neighbours without their rows being read.
  const std::vector<PetscInt> own(lengths.begin(), lengths.begin() + rows.count);
  const Ragged<PetscInt> by_length = group_by(own, own.empty() ? 0 : std::ranges::max(own) + 1);
  std::vector<char> beaten(rows.count);
  std::vector<PetscInt> winners;
  for (const PetscInt row : by_length.data) {
    if (beaten[row]) continue;
    const auto beats = [&](PetscInt j) {
      return lengths[j] != wildcard &&
             std::pair(lengths[j], halo.global(j)) < std::pair(lengths[row], halo.global(row));
    };
    if (std::ranges::any_of(rows.diagonal.columns(row), beats) ||
        std::ranges::any_of(rows.off_diagonal.columns(row), [&](PetscInt j) { return beats(halo.owned + j); }))
      continue;
    winners.push_back(row);
    for (const PetscInt j : rows.diagonal.columns(row)) beaten[j] = 1;
  }
  std::ranges::sort(winners);
  return winners;
}

Ragged<PetscInt> rows_that_are_cells(const OwnedRows &rows, const std::vector<PetscInt> &lengths)
{
  const std::vector<PetscInt> candidates = shortest_rows(rows, lengths);
  Graph graph(rows, lengths, candidates);
  Ragged<PetscInt> cells;
  std::vector<PetscInt> columns;
  for (const PetscInt row : candidates) {
    graph.focus(row);
    if (!graph.is_clique()) continue;
    rows.global_columns(row, columns);
    cells.push_back(columns);
  }
  return cells;
}

/// The rows that the cells found so far do not explain.
struct Leftover {
  Leftover(const OwnedRows &rows, const std::vector<PetscInt> &lengths, const Ragged<PetscInt> &cells)
  {
    const Halo halo(rows.matrix, cells.data);
    std::vector<PetscInt> holders(halo.size());
    cell_size.resize(halo.size());
    for (std::size_t k = 0; k < cells.size(); ++k)
      for (const PetscInt unknown : cells[k]) {
        const PetscInt i = halo.local(unknown);
        ++holders[i];
        cell_size[i] = static_cast<PetscInt>(cells[k].size());
      }
    halo.combine(holders, MPI_SUM);
    halo.combine(cell_size, MPI_MAX);

    bool partition = true;
    for (PetscInt row = 0; row < rows.count; ++row) {
      if (lengths[row] == wildcard) continue;
      partition = partition && holders[row] == 1;
      if (holders[row] <= 1 && lengths[row] > cell_size[row]) seeds.push_back(row);
    }
    // Cells that share nothing and miss nothing are discontinuous elements, and what is left couples their faces.
    if (!on_any_rank(halo.comm, !partition)) seeds.clear();
  }

  std::vector<PetscInt> seeds;
  std::vector<PetscInt> cell_size; ///< Of the cell that holds a seed, or 0.
};

/// What the leftover rows say, read both as continuous and as discontinuous elements.
struct Reading {
  Ragged<PetscInt> cliques;
  Ragged<PetscInt> blocks; ///< Sets of unknowns with equal rows.
  PetscInt seeds = 0;
  PetscInt pairs = 0;   ///< Seeds all of whose cliques are just two blocks, as across the face of two cells.
  PetscInt tangled = 0; ///< Seeds with too many cliques.
};

/// Whether every clique is the centre's block and one more of equal rows.
bool only_pairs(const Graph &graph, const Ragged<PetscInt> &cliques, std::size_t block)
{
  std::size_t others = 0;
  for (std::size_t k = 0; k < cliques.size(); ++k) {
    if (cliques[k].size() > 2 * block) return false;
    others += cliques[k].size() - block;
  }
  return others + block == graph.members.size();
}

Reading read_leftover(const OwnedRows &rows, const std::vector<PetscInt> &lengths, const Leftover &leftover)
{
  Graph graph(rows, lengths, leftover.seeds);
  Reading reading;
  std::vector<char> done(rows.count);
  for (const PetscInt seed : leftover.seeds) {
    if (done[seed]) continue;
    graph.focus(seed);
    const std::vector<PetscInt> overlap = graph.overlaps(), twins = graph.twins(overlap);
    for (const PetscInt p : twins)
      if (graph.members[p] < rows.count) done[graph.members[p]] = 1;
    reading.blocks.push_back(graph.global(twins));

    // A row that contains a shorter one, as a vertex's contains an edge's, leaves the work to that one.
    bool contains_shorter = false;
    for (std::size_t p = 0; p < overlap.size(); ++p)
      contains_shorter = contains_shorter || (overlap[p] == graph.length(p) && overlap[p] < lengths[seed] &&
                                              overlap[p] != leftover.cell_size[seed]);
    if (contains_shorter) continue;
    ++reading.seeds;
    const auto cliques = graph.cover(overlap, most_cells_at_point);
    if (!cliques) {
      ++reading.tangled;
      break;
    }
    reading.pairs += only_pairs(graph, *cliques, twins.size());
    for (std::size_t k = 0; k < cliques->size(); ++k) reading.cliques.push_back(graph.global((*cliques)[k]));
  }
  return reading;
}

/// The declared blocks, if most have rows of several patterns. The components at a node would have one.
std::optional<Ragged<PetscInt>> declared_cells(const OwnedRows &rows)
{
  PetscInt size = 1, mixed = 0, total = 0;
  check(MatGetBlockSize(rows.matrix, &size));
  check(MatGetSize(rows.matrix, &total, nullptr));
  if (size < 3) return std::nullopt;
  Ragged<PetscInt> blocks;
  for (PetscInt start = 0; start < rows.count; start += size) {
    bool same = true, full = true;
    for (PetscInt row = start; row < start + size; ++row) {
      const auto columns = rows.diagonal.columns(row);
      same = same && std::ranges::equal(columns, rows.diagonal.columns(start)) &&
             std::ranges::equal(rows.off_diagonal.columns(row), rows.off_diagonal.columns(start));
      full = full && std::ranges::lower_bound(columns, start + size) - std::ranges::lower_bound(columns, start) == size;
      blocks.data.push_back(rows.first + row);
    }
    blocks.close();
    mixed += full && !same;
  }
  return 2 * all_reduce(comm_of(rows.matrix), mixed, MPI_SUM) > total / size ? std::optional(blocks) : std::nullopt;
}

/// The blocks of the rows that were cells by themselves, as at a corner cell with one neighbour.
void add_remaining_blocks(const OwnedRows &rows, const std::vector<PetscInt> &lengths, const Leftover &leftover,
                          Ragged<PetscInt> &blocks)
{
  std::vector<PetscInt> rest;
  for (PetscInt row = 0; row < rows.count; ++row)
    if (lengths[row] != wildcard && !std::ranges::binary_search(leftover.seeds, row)) rest.push_back(row);
  Graph graph(rows, lengths, rest);
  for (const PetscInt row : rest) {
    graph.focus(row);
    blocks.push_back(graph.global(graph.twins(graph.overlaps())));
  }
}

[[noreturn]] void refuse_pattern(Mat matrix)
{
  fail(PETSC_ERR_ARG_WRONG, "The sparsity pattern shows no finite element cells: ", describe_row_lengths(matrix),
       ". If explicit zeros were dropped, assemble the matrix with them. Otherwise call PCDBPatchSetPatches(), give a "
       "DMPlex to KSPSetDM(), or name the rows that are patches with -pc_dbpatch_patch_size");
}

/// Cells hold a coupling a few times on average. The fragments of a damaged pattern hold it far more often.
bool are_fragments(const OwnedRows &rows, const Ragged<PetscInt> &cells)
{
  double excess = 0;
  for (std::size_t k = 0; k < cells.size(); ++k) excess += static_cast<double>(cells[k].size() * cells[k].size());
  for (PetscInt row = 0; row < rows.count; ++row) excess -= 12.0 * rows.length(row);
  return all_reduce(comm_of(rows.matrix), excess, MPI_SUM) > 0;
}

} // namespace

Ragged<PetscInt> infer_cells(Mat matrix, PetscInt max_size)
{
  MPI_Comm comm = comm_of(matrix);
  const OwnedRows rows(matrix);
  const std::vector<PetscInt> lengths = telling_lengths(rows, max_size);
  Ragged<PetscInt> cells = rows_that_are_cells(rows, lengths);
  if (!on_any_rank(comm, std::ranges::any_of(lengths, [](PetscInt length) { return length != wildcard; }))) {
    PetscInt longest = 0;
    for (PetscInt row = 0; row < rows.count; ++row) longest = std::max(longest, rows.length(row));
    if (on_any_rank(comm, longest > 1)) refuse_pattern(matrix);
  }
  const Leftover leftover(rows, lengths, cells);
  if (!on_any_rank(comm, !leftover.seeds.empty())) return cells;
  if (auto declared = declared_cells(rows)) return *declared;

  Reading reading = read_leftover(rows, lengths, leftover);
  if (on_any_rank(comm, reading.tangled > 0)) refuse_pattern(matrix);
  if (all_reduce(comm, 2 * reading.pairs - reading.seeds, MPI_SUM) > 0) {
    // Blocks of one unknown are a finite difference stencil.
    if (all_reduce(comm, std::ssize(reading.blocks.data) - 2 * std::ssize(reading.blocks), MPI_SUM) < 0)
      refuse_pattern(matrix);
    add_remaining_blocks(rows, lengths, leftover, reading.blocks);
    return distinct_lists(matrix, reading.blocks);
  }
  for (std::size_t k = 0; k < reading.cliques.size(); ++k) cells.push_back(reading.cliques[k]);
  cells = distinct_lists(matrix, cells);
  if (are_fragments(rows, cells)) refuse_pattern(matrix);
  return cells;
}

} // namespace dbpatch
