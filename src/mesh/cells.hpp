// The cells of the mesh on which a matrix was assembled. They are the user's lists, else those of a DMPlex
// (plex_cells.hpp). Without either, the recipes go from the cheapest to the most general:
//
// 1. The blocks of a dbcell (block_cells.hpp).
// 2. The rows of the unknowns inside the cells (inner_rows.hpp).
// 3. Blocks of discontinuous elements that are numbered cell by cell (discontinuous.hpp).
// 4. For a vector field that has lost zeros, the cells of the graph of its nodes (nodes.hpp).
// 5. Near cliques, if a sample shows that many cells lack a coupling (near_cliques.hpp).
// 6. The cliques of the graph (cliques.hpp).
//
// Cells that lack only a few unknowns are then completed (completion.hpp). On a mesh, each search is linear in the size
// of the pattern.
#pragma once

#include "matrix/operator.hpp"
#include "mesh/layout.hpp"

#include <optional>
#include <string>

namespace dbpatch
{

struct CellSource {
  const Ragged<PetscInt> *users = nullptr; ///< NULL on every rank or on none.
  DM plex = nullptr;
  PetscInt max_size = default_max_patch_size;
  bool any_order = false;          ///< Nothing counts on the order within a cell.
  bool without_multipliers = true; ///< Cells from the matrix leave them out. They would be in all.
  bool refuses_stencils = false;   ///< Cells of degree 1 are of no use, so the search may stop at a sign of those.
};

struct Cells {
  std::optional<Patches> found;
  std::string refusal; ///< If there are none, the cause and the remedy.
  std::string recipes;
};

/// Collective. op may be NULL if the source has the user's lists or a DMPlex.
Cells find_cells(Mat matrix, const Operator *op, const CellSource &source = {});

/// The refusal of cells of degree 1, or of a stencil.
std::string no_higher_degree(const std::string &evidence);

} // namespace dbpatch
