#include "setup/coarse_level.hpp"

#include "coarse/galerkin.hpp"
#include "coarse/padding.hpp"
#include "coarse/rigid.hpp"
#include "transfer/from_mesh.hpp"
#include "transfer/interpolation.hpp"

namespace dbpatch
{
namespace
{

/// A discontinuous cell with up to this many coarse unknowns is of degree 1 or 0. An inner dbcombo would gain nothing
/// there, so AMG takes its place.
constexpr std::size_t largest_linear_cell = 4;

/// Collective. Those of the coarse unknowns, if each is one of the fine ones.
Coordinates coarse_coordinates(const Coordinates &fine, Mat interpolation)
{
  PetscInt rows = 0, width = 0;
  check(MatGetLocalSize(interpolation, &rows, &width));
  if (fine.dim == 0) return {};
  const std::vector<Handle<Vec>> axes = at_vertices(interpolation, fine.by_row(comm_of(interpolation), rows));
  Coordinates coarse{static_cast<PetscInt>(axes.size()), std::vector<PetscReal>(axes.size() * width)};
  for (std::size_t d = 0; d < axes.size(); ++d)
    for (std::size_t i = 0; const PetscScalar x : VecValues<const PetscScalar>(axes[d]))
      coarse.values[i++ * axes.size() + d] = PetscRealPart(x);
  return coarse;
}

/// Collective. Gives the coarse operator the null spaces of the matrix, and returns them. Without near-null vectors,
/// the rigid motions follow from the coordinates, or are the null space of a free body.
NullSpaces give_null_spaces(const Config &config, Mat matrix, DM plex, const CoarseSpace &space, Mat interpolation,
                            const CoarseOperator &coarse)
{
  NullSpaces given = restrict_null_spaces(matrix, interpolation, coarse.matrix, coarse.null_spaces);
  PetscInt block = 1;
  check(MatGetBlockSize(coarse.matrix, &block));
  if (NullSpaces(coarse.matrix).back() || (block == 1 && !space.blocks) || space.cells) return given;
  const Coordinates &users = *config.coarse.coordinates;
  const bool asks_plex = users.dim == 0 && !config.coarse.interpolation && has_linear_space(plex);
  given.back() =
      rigid_motions(asks_plex ? vertex_coordinates(plex, matrix) : users, interpolation, space.blocks, coarse.matrix);
  if (!given.back()) given.back() = given.front();
  check(MatSetNearNullSpace(coarse.matrix, given.back()));
  return given;
}

} // namespace

CoarseOperator make_coarse_operator(const Config &config, const Reading &reading, const Geometry &geometry,
                                    const CoarseSpace &space, CoarseOperator last, Change change)
{
  if (share_of(space) == 0) return {};
  if (config.coarse.matrix) {
    check_coarse_operator(config.coarse.matrix, space.interpolation);
    return {config.coarse.matrix};
  }

  const Logged logged(Event::galerkin);
  if (last.interpolation != id_of(space.interpolation)) last = {};
  const Handle<Mat> interpolation = as_aij(space.interpolation);
  CoarseOperator coarse{galerkin_product(*reading.op, space, last.matrix), id_of(space.interpolation)};
  const bool is_same = coarse.matrix.get() == last.matrix.get();
  if (is_same) coarse.null_spaces = std::move(last.null_spaces);
  if (!is_same || change > Change::slight)
    coarse.null_spaces = give_null_spaces(config, reading.matrix, geometry.plex, space, interpolation, coarse);
  coarse.field_sizes.emplace(*reading.op, space, coarse.matrix);
  return coarse;
}

std::unique_ptr<Correction> make_correction(const Config &config, const Reading &reading, const CoarseSpace &space,
                                            Mat coarse, CoarseSolver &solver, Change change)
{
  if (!coarse) return nullptr;
  const Logged logged(Event::coarse_solver);
  const CoarseSettings &settings = config.coarse;
  const bool is_galerkin = !settings.matrix;
  // The solver of the user's own operator follows its own settings on what to keep.
  CoarseProblem problem{space.interpolation, Handle<Mat>(coarse), settings.max_direct_size,
                        !is_galerkin || change <= Change::slight};
  if (is_galerkin) {
    Handle<Mat> interpolation = as_aij(space.interpolation);
    if (space.cells &&
        on_any_rank(comm_of(coarse), space.cells->data.size() > largest_linear_cell * space.cells->size()))
      problem.hints.mesh = CoarseMesh{*space.cells, coarse_coordinates(*settings.coordinates, interpolation)};
    if (space.blocks && solver.wants_blocks()) {
      pad_blocks(*space.blocks, interpolation, problem.matrix);
      problem.interpolation = interpolation;
    }
    if (Border border(*reading.op, interpolation); border.size() > 0) problem.border = std::move(border);
    if (space.spikes) problem.spikes.emplace(*reading.op, space.spikes, coarse);
  }
  if (settings.auxiliary) settings.auxiliary->require_fit(problem.matrix);
  problem.hints.auxiliary = settings.auxiliary;
  return std::make_unique<Correction>(solver, std::move(problem), is_galerkin ? reading.trial.get() : nullptr);
}

} // namespace dbpatch
