#include "setup/transfer.hpp"

#include "base/recipes.hpp"
#include "coarse/padding.hpp"
#include "mesh/cells.hpp"
#include "transfer/continuous.hpp"
#include "transfer/from_matrix.hpp"
#include "transfer/from_mesh.hpp"
#include "transfer/hats.hpp"
#include "transfer/interpolation.hpp"
#include "transfer/no_vertices.hpp"
#include "transfer/whole.hpp"

namespace dbpatch
{
namespace
{

/// Whether a coarse space is small enough to be of use.
bool is_small(const CoarseSpace &space, const Layout &cells)
{
  // Elements of degree 2 have at most a third of their unknowns at the vertices, except on the smallest meshes. A
  // coarse space near half of all costs about what AMG on the whole matrix does, before any patch is solved.
  constexpr double largest_share = 0.45;
  // The bound for cells that were recovered is tighter, because wrong cells show in a coarse space that is larger than
  // that of any element of degree 2.
  constexpr double largest_recovered_share = 0.36;
  return space.cells || share_of(space) <= (cells.recovered ? largest_recovered_share : largest_share);
}

std::string describe(const Layout &cells)
{
  const std::string source = cells.type == PC_DBPATCH_CONSTRUCT_CELL   ? "from the DMPlex"
                             : cells.type == PC_DBPATCH_CONSTRUCT_USER ? "from the user"
                             : cells.from_blocks                       ? "from the blocks of the dbcell"
                             : cells.recovered ? "recovered from a pattern without some of its zeros"
                                               : "from the pattern";
  return concat("cells: ", all_reduce(cells.halo.comm, cells.found, MPI_SUM), ", ", source);
}

/// Collective. The space that suits some cells. source is the line of the view that describes them.
CoarseSpace space_of_cells(const CoarseSettings &settings, const Operator &op, Discretization &discretization,
                           const std::string &source)
{
  const Layout &cells = discretization.cells;
  const bool is_broken = cells.is_partition();
  CoarseSpace space;
  // What an earlier recipe has to say stays in the view.
  const auto take = [&](CoarseSpace found) {
    found.findings.insert(found.findings.begin(), space.findings.begin(), space.findings.end());
    space = std::move(found);
    return Ruling{space.interpolation != nullptr};
  };
  space.findings = {source};

  const auto continuous = [&] { return is_broken ? take(continuous_space(op, cells)) : Ruling{}; };
  const auto none = [&] {
    const Sites sites = is_broken ? Sites::vertices : lowest_sites(discretization.entities());
    return sites == Sites::vertices ? Ruling{} : take(space_without_vertices(op, sites));
  };
  const auto vertices = [&] {
    if (!space.interpolation) take(space_from_matrix(op, discretization, *settings.coordinates, settings.smooth_steps));
    return Ruling{!space.is_doubtful && is_small(space, cells), 0};
  };
  const auto hats = [&] {
    std::optional<CoarseSpace> found = space_of_hats(op, discretization.balance(op));
    if (found) space = std::move(*found);
    return Ruling{found.has_value()};
  };
  const std::vector<Recipe> recipes{{"continuous", continuous}, {"none", none}, {"vertices", vertices}, {"hats", hats}};
  const Choice choice = first_of(recipes);
  space.findings.push_back("recipes (space of the cells): " + choice.recipes);
  return space;
}

/// Collective. Gives a space from the user or the DMPlex the cells of its own elements, if the fine ones are
/// discontinuous.
void find_coarse_cells(const Geometry &geometry, CoarseSpace &space)
{
  if (!geometry.cells || !geometry.cells->cells.is_partition()) return;
  Ragged<PetscInt> lists = coarse_cells(geometry.cells->cells, as_aij(space.interpolation));
  lists.offsets.erase(std::unique(lists.offsets.begin(), lists.offsets.end()), lists.offsets.end()); // The empty ones.
  space.cells = std::move(lists);
}

} // namespace

Transfer find_transfer(const Config &config, const Reading &reading, const Geometry &geometry, CoarseSolver &solver)
{
  const CoarseSettings &settings = config.coarse;
  if (settings.matrix && !settings.interpolation && !geometry.plex)
    fail(PETSC_ERR_ARG_WRONGSTATE,
         "A coarse operator was given without the interpolation or a DMPlex that describes the "
         "matrix, so its numbering is unknown. Call PCDBCoarseSetInterpolation() too");

  const Logged logged(Event::interpolation);
  Transfer result;
  std::string cause = geometry.no_cells; // Why the cells are of no use.
  const auto take_last_resort = [&] {
    if (!settings.last_resort) fail(PETSC_ERR_ARG_WRONG, cause);
    result.last_resort = cause;
  };

  const auto users = [&] {
    if (!settings.interpolation) return Ruling{};
    check_interpolation(settings.interpolation, reading.matrix);
    // Any solver but AMG may count on the user's numbering.
    const bool stays = settings.matrix || settings.auxiliary || !solver.wants_blocks();
    result = {stays ? CoarseSpace{settings.interpolation} : with_holes(settings.interpolation, *reading.op), "user",
              Change::nothing};
    if (!settings.matrix && config.settings.user_type == PC_DBPATCH_CONSTRUCT_CELL)
      find_coarse_cells(geometry, result.space);
    return Ruling{true};
  };
  const auto of_plex = [&] {
    if (!has_linear_space(geometry.plex)) return Ruling{};
    result = {space_from_mesh(geometry.plex, reading.matrix), "mesh", Change::pattern};
    if (!settings.matrix && is_discontinuous(geometry.plex)) find_coarse_cells(geometry, result.space);
    if (config.in_combo && !geometry.own_patches && share_of(result.space) == 1) {
      cause = "The DMPlex has elements of degree 1, so the coarse space would be every unknown. Use AMG alone, such as "
              "-pc_type hypre or -pc_type gamg";
      take_last_resort();
    }
    return Ruling{true};
  };
  // A space of any size must do for a dbcoarse on its own, and beside the user's patches if there is no last resort.
  const bool any_will_do = !config.in_combo || (geometry.own_patches && !settings.last_resort);
  const auto of_cells = [&] {
    if (!geometry.cells) return Ruling{};
    result.space = space_of_cells(settings, *reading.op, *geometry.cells, describe(geometry.cells->cells));
    cause = no_higher_degree(
        concat("the coarse space would be ", std::lround(100 * share_of(result.space)), "% of the unknowns"));
    return Ruling{any_will_do || is_small(result.space, geometry.cells->cells)};
  };
  const auto of_patches = [&] {
    if (!geometry.own_patches || !geometry.own_patches->cells.may_be_cells()) return Ruling{};
    result.space = space_of_cells(settings, *reading.op, *geometry.own_patches,
                                  "cells: the user's patches, since the pattern shows none");
    return Ruling{any_will_do || is_small(result.space, geometry.own_patches->cells)};
  };
  const auto whole = [&] {
    take_last_resort();
    result.space = whole_space(*reading.op, geometry.cells.get());
    result.spoiled_by = Change::pattern;
    return Ruling{true};
  };

  std::vector<Recipe> recipes{{"the user's", users}, {"DMPlex", of_plex}, {"cells", of_cells}};
  if (config.in_combo) recipes.insert(recipes.end(), {{"the user's patches", of_patches}, {"whole matrix", whole}});
  const Choice choice = first_of(recipes);
  if (!choice.is_made) fail(PETSC_ERR_ARG_WRONG, cause);
  result.recipes = choice.recipes;
  return result;
}

} // namespace dbpatch
