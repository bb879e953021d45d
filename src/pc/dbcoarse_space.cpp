// Where the coarse space comes from, if the user gave none. The first of these that applies is taken:
//
// 1. The elements of a DMPlex (coarse/from_mesh.hpp).
// 2. The cells. Discontinuous ones give the continuous space, and those without vertices give none or a warning.
//    Otherwise the space is that of coarse/from_matrix.hpp, or of coarse/hats.hpp if that one is doubtful or too large.
// 3. In a dbcombo, the user's patches in place of the cells.
// 4. In a dbcombo, the last resort: the whole matrix goes to AMG (coarse/whole.hpp).
//
// The last two apply if the pattern shows no cells, or if their space is so large that patches cannot help. That is so
// for finite differences, for degree 1, and where too many zeros were dropped.
#include "base/log.hpp"
#include "coarse/continuous.hpp"
#include "coarse/from_mesh.hpp"
#include "coarse/hats.hpp"
#include "coarse/no_vertices.hpp"
#include "coarse/whole.hpp"
#include "pc/dbcoarse.hpp"
#include "topology/discontinuous.hpp"
#include "topology/infer_cells.hpp"
#include "topology/mesh.hpp"
#include "topology/stencil.hpp"

namespace dbpatch
{
namespace
{

/// The largest share of the unknowns that a useful coarse space has. Elements of degree 2 have at most a third of
/// theirs at the vertices, except on the smallest meshes. A coarse space near half of all costs about what AMG on the
/// whole matrix does, before any patch is solved.
constexpr double largest_share = 0.45;
/// The same for cells that were recovered. It is tighter, because wrong cells show in a coarse space that is larger
/// than that of any element of degree 2.
constexpr double largest_recovered_share = 0.36;

double largest_share_of(const Layout &cells) { return cells.recovered ? largest_recovered_share : largest_share; }

std::string describe(const Layout &cells)
{
  const std::string source = cells.type == PC_DBPATCH_CONSTRUCT_CELL   ? "from the DMPlex"
                             : cells.type == PC_DBPATCH_CONSTRUCT_USER ? "from the user"
                             : cells.from_blocks                       ? "from the blocks of the dbcell"
                             : cells.recovered ? "recovered from a pattern without some of its zeros"
                                               : "from the pattern";
  return concat("cells: ", all_reduce(cells.halo.comm, cells.found, MPI_SUM), ", ", source);
}

NoCells no_higher_degree(const std::string &evidence)
{
  return {PETSC_ERR_ARG_WRONG,
          concat("The sparsity pattern shows no finite element cells of degree 2 or more: ", evidence,
                 ". For degree 1 or a stencil, use AMG alone. If explicit zeros were dropped, assemble the matrix with "
                 "them, call PCDBPatchSetPatches() with the cells, or give a DMPlex to KSPSetDM()")};
}

} // namespace

CoarseSpace DBCoarse::space_of(Topology &topology, const std::string &cells) const
{
  const Logged logged(Event::interpolation);
  const std::shared_ptr<const MatrixView> view = structure->view(matrix());
  CoarseSpace found;
  if (topology.cells->is_partition()) found = continuous_space(*view, *topology.cells);
  else if (const Sites sites = lowest_sites(topology.entities(matrix())); sites != Sites::vertices)
    found = space_without_vertices(*view, sites);
  found.findings.insert(found.findings.begin(), cells);
  if (found.interpolation) return found;
  const std::vector<std::string> findings = std::move(found.findings);
  found = space_from_matrix(matrix(), *view, topology, coordinates, smooth_steps);
  found.findings.insert(found.findings.begin(), findings.begin(), findings.end());
  if (!found.is_doubtful && share_of(found) <= largest_share_of(*topology.cells)) return found;
  return space_of_hats(*view, topology.balance(matrix(), *view)).value_or(std::move(found));
}

void DBCoarse::take_last_resort(const Error &cause)
{
  if (!role.last_resort) throw Error(cause);
  last_resort = cause.what();
  check(PetscInfo(whole, "The whole matrix goes to AMG. %s\n", cause.what()));
}

void DBCoarse::find_space_in_matrix()
{
  const std::shared_ptr<const MatrixView> view = structure->view(matrix());
  std::shared_ptr<Topology> topology;
  try {
    const bool must_infer = !is_plex(dm()) && structure->users_cells.expired();
    if (role.in_combo && role.last_resort && must_infer && is_like_a_stencil(*view) && !discontinuous_cells(*view))
      throw no_higher_degree(describe_row_lengths(view->rows));
    topology = structure->cells(matrix(), dm());
    CoarseSpace found = space_of(*topology, describe(*topology->cells));
    // A space of any size must do for a dbcoarse on its own, and beside the user's patches if there is no last resort.
    const bool must_do = !role.in_combo || (role.has_own_patches && !role.last_resort);
    if (!must_do && !found.cells && share_of(found) > largest_share_of(*topology->cells))
      throw no_higher_degree(
          concat("the coarse space would be ", std::lround(100 * share_of(found)), "% of the unknowns"));
    space = std::move(found);
  } catch (const NoCells &cause) {
    if (!role.in_combo) throw;
    if (const std::shared_ptr<Topology> patches = structure->users_patches.lock()) {
      space = space_of(*patches, "cells: the user's patches, since the pattern shows none");
      if (share_of(space) <= largest_share || space.cells || !role.last_resort) return;
    }
    take_last_resort(cause);
    const Logged logged(Event::interpolation);
    space = whole_space(matrix(), *view, topology.get());
  }
}

void DBCoarse::find_coarse_cells()
{
  space.cells.reset();
  if (source_ == Source::user ? structure->users_cells.expired() : !is_discontinuous(dm())) return;
  const Layout &cells = *structure->cells(matrix(), dm())->cells;
  if (!cells.is_partition()) return;
  const Logged logged(Event::interpolation);
  Ragged<PetscInt> lists = coarse_cells(cells, as_aij(space.interpolation));
  lists.offsets.erase(std::unique(lists.offsets.begin(), lists.offsets.end()), lists.offsets.end()); // The empty ones.
  space.cells = std::move(lists);
}

void DBCoarse::find_space()
{
  last_resort.clear();
  CoarseSpace found;
  {
    const Logged logged(Event::interpolation);
    found = space_from_mesh(dm(), matrix());
  }
  source_ = found.interpolation ? Source::mesh : Source::matrix;
  if (source_ == Source::matrix) {
    find_space_in_matrix();
    return;
  }
  if (role.in_combo && !role.has_own_patches && share_of(found) == 1)
    take_last_resort({PETSC_ERR_ARG_WRONG, "The DMPlex has elements of degree 1, so the coarse space would be every "
                                           "unknown. Use AMG alone, such as -pc_type hypre or -pc_type gamg"});
  space = std::move(found);
}

} // namespace dbpatch
