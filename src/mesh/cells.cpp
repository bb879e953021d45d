#include "mesh/cells.hpp"

#include "base/log.hpp"
#include "base/recipes.hpp"
#include "matrix/lists.hpp"
#include "mesh/block_cells.hpp"
#include "mesh/cliques.hpp"
#include "mesh/completion.hpp"
#include "mesh/discontinuous.hpp"
#include "mesh/inner_rows.hpp"
#include "mesh/near_cliques.hpp"
#include "mesh/nodes.hpp"
#include "mesh/plex_cells.hpp"
#include "mesh/stencil.hpp"

namespace dbpatch
{
namespace
{

/// Collective. Whether the matrix has couplings, and all are in rows that say nothing about cells.
bool tells_nothing(const Operator &op, const std::vector<PetscInt> &lengths)
{
  if (on_any_rank(op.halo.comm, std::ranges::any_of(lengths, [](PetscInt length) { return length > 0; }))) return false;
  PetscInt longest = 0;
  for (PetscInt row = 0; row < op.rows.count; ++row) longest = std::max(longest, op.rows.length(row));
  return on_any_rank(op.halo.comm, longest > 1);
}

/// Collective.
Cells cells_of_matrix(const Operator &op, PetscInt max_size)
{
  const std::vector<PetscInt> lengths = telling_lengths(op, max_size);
  Patches cells{.type = PC_DBPATCH_CONSTRUCT_ROWS};
  const auto take = [&](std::optional<Ragged<PetscInt>> lists) {
    if (lists) cells.dofs = std::move(*lists);
    return Ruling{lists.has_value()};
  };
  const auto complete = [&](std::optional<Ragged<PetscInt>> lists) {
    if (lists && complete_cells(op, lengths, *lists)) cells.recovered = true;
    return take(std::move(lists));
  };
  std::optional<Graph> graph; // For the last two recipes.

  const auto blocks = [&] {
    const Ruling ruling = take(cells_of_blocks(op));
    cells.from_blocks = ruling.is_taken;
    return ruling;
  };
  const auto inner_rows = [&] { return complete(cells_from_inner_rows(op, lengths)); };
  const auto numbering = [&] { return take(discontinuous_cells(op)); };
  // Where zeros were dropped, the nodes of a vector field show the cells better than the unknowns do.
  const auto of_nodes = [&] {
    const Nodes nodes = find_nodes(op);
    if (!nodes.rows_differ) return Ruling{};
    const Cells found = cells_of_matrix(Operator(pattern_of_nodes(op, nodes)), max_size);
    if (!found.found) return Ruling{};
    cells.recovered = true;
    const PetscInt total = all_reduce(op.halo.comm, op.rows.count, MPI_SUM);
    return take(distinct_lists(op.matrix, unknowns_at(nodes, found.found->dofs, total)));
  };
  const auto near_cliques = [&] {
    const std::optional<UsualCell> usual = usual_damaged_cell(op, graph.emplace(op, lengths));
    cells.recovered = usual.has_value();
    return usual ? complete(recover_cells(op, *graph, *usual)) : Ruling{};
  };
  const auto cliques = [&] { return complete(cells_of_cliques(op, *graph)); };

  std::vector<Recipe> recipes;
  if (block_sum_of(op.given)) recipes.push_back({"blocks", blocks});
  if (!tells_nothing(op, lengths))
    recipes.insert(recipes.end(), {{"inner rows", inner_rows},
                                   {"numbering", numbering},
                                   {"nodes", of_nodes},
                                   {"near cliques", near_cliques},
                                   {"cliques", cliques}});
  const Choice choice = first_of(recipes);
  if (choice.is_made) return {std::move(cells), "", choice.recipes};
  return {std::nullopt,
          concat("The sparsity pattern shows no finite element cells: ", describe_row_lengths(op.rows),
                 ". If explicit zeros were dropped, assemble the matrix with them. Otherwise call "
                 "PCDBPatchSetPatches(), give a "
                 "DMPlex to KSPSetDM(), or name the rows that are patches with -pc_dbpatch_patch_size"),
          choice.recipes};
}

} // namespace

Cells find_cells(Mat matrix, const Operator *op, const CellSource &source)
{
  const Logged logged(Event::find);
  Cells cells;
  if (source.users) cells.found = Patches{*source.users};
  else if (source.plex) cells.found = plex_cells(source.plex, source.any_order);
  else if (source.refuses_stencils && is_like_a_stencil(*op) && !discontinuous_cells(*op))
    cells.refusal = no_higher_degree(describe_row_lengths(op->rows));
  else cells = cells_of_matrix(*op, source.max_size);
  if (!cells.found) return cells;

  if (cells.found->type == PC_DBPATCH_CONSTRUCT_ROWS && source.without_multipliers)
    remove_multipliers(*op, cells.found->dofs);
  check_patches(matrix, *cells.found, source.users != nullptr, source.max_size);
  return cells;
}

std::string no_higher_degree(const std::string &evidence)
{
  return concat("The sparsity pattern shows no finite element cells of degree 2 or more: ", evidence,
                ". For degree 1 or a stencil, use AMG alone. If explicit zeros were dropped, assemble the matrix with "
                "them, call PCDBPatchSetPatches() with the cells, or give a DMPlex to KSPSetDM()");
}

} // namespace dbpatch
