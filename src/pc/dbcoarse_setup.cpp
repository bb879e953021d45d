// The setup of dbcoarse: drop what has gone stale, find the interpolation P, form the coarse operator, and choose its
// solver.
//
// A P from the DMPlex is kept while the pattern and the mesh stay. One from the matrix also needs the values to stay
// near (matrix/drift.hpp), and the null spaces to be the same. The coarse operator is formed again in every setup, and
// its solver is chosen and tuned anew.
#include "base/log.hpp"
#include "coarse/from_mesh.hpp"
#include "coarse/galerkin.hpp"
#include "coarse/interpolation.hpp"
#include "coarse/padding.hpp"
#include "coarse/rigid.hpp"
#include "pc/dbcoarse.hpp"
#include "pc/options.hpp"
#include "topology/mesh.hpp"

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

} // namespace

void DBCoarse::refuse_contradictions() const
{
  require_same_everywhere(comm_of(pc), {{"-pc_dbcoarse_smooth_steps", smooth_steps},
                                        {"-pc_dbcoarse_max_direct_size", max_direct_size},
                                        {"-pc_dbcoarse_last_resort", role.last_resort ? 1 : 0},
                                        {"The use of PCDBCoarseSetInterpolation()", user_interpolation ? 1 : 0},
                                        {"The use of PCDBCoarseSetOperator()", user_operator ? 1 : 0},
                                        {"The use of PCDBCoarseSetAuxiliarySpaces()",
                                         auxiliary ? auxiliary->vertices.dim + (auxiliary->curl ? 3 : 0) : 0},
                                        {"The dimension given to PCSetCoordinates()", coordinates.dim}});
  require_square(matrix());
  if (auxiliary && !user_interpolation)
    fail(PETSC_ERR_ARG_WRONGSTATE, "A discrete gradient was given without the interpolation. Give the lowest-order "
                                   "space to PCDBCoarseSetInterpolation() too");
}

bool DBCoarse::drop_stale()
{
  if (!user_operator) structure->view(matrix());
  const Origin origin = structure->origin(matrix(), dm());
  const bool same_origin = std::exchange(origin_, origin) == origin,
             same_role = std::exchange(role_used_, role) == role;
  if (on_any_rank(comm_of(pc), !same_origin || !same_role || !reuse)) forget();
  if (user_operator) return true; // There is nothing to compare, and its solver follows its own settings.

  const bool near = drift_.is_small(*structure->view(matrix()), structure->trial(matrix()));
  // A P from the matrix depends on its values, and on its near-null vectors. It must also reproduce a new null space.
  // That of the last resort depends only on which rows are multipliers.
  const bool is_everything = !last_resort.empty() && share_of(space) == 1 &&
                             !on_any_rank(comm_of(pc), !structure->multipliers(matrix()).empty());
  if (source_ == Source::matrix && !is_everything && (!near || outdated())) {
    space = {};
    coarse.reset();
    invalidate();
  }
  if (!near || !space.interpolation) drift_ = Drift(*structure->view(matrix()), structure->trial(matrix()));
  return near;
}

void DBCoarse::give_null_spaces(Mat interpolation)
{
  coarse_spaces_ = restrict_null_spaces(matrix(), interpolation, coarse, coarse_spaces_);
  if (NullSpaces(coarse).back()) return;
  // Without near-null vectors, the rigid motions are the null space of a free body, or follow from the coordinates.
  PetscInt block = 1;
  check(MatGetBlockSize(coarse, &block));
  if ((block == 1 && !space.blocks) || space.cells) return;
  const bool from_mesh = source_ == Source::mesh && coordinates.dim == 0;
  coarse_spaces_.back() =
      rigid_motions(from_mesh ? vertex_coordinates(dm(), matrix()) : coordinates, interpolation, space.blocks, coarse);
  if (!coarse_spaces_.back()) coarse_spaces_.back() = coarse_spaces_.front();
  check(MatSetNearNullSpace(coarse, coarse_spaces_.back()));
}

void DBCoarse::form_galerkin_operator(Mat interpolation)
{
  const std::shared_ptr<const MatrixView> view = structure->view(matrix());
  const Factors factors{{{pattern_of(view->matrix), view->holders ? 0 : view->rows.value_count()},
                         {pattern_of(interpolation), OwnedRows(interpolation).value_count()}}};
  if (on_any_rank(comm_of(pc), std::exchange(factors_, factors) != factors)) coarse.reset();
  const Handle<Mat> last = coarse;
  (space.is_identity ? copy_as_product
   : space.cells     ? pruned_galerkin_product
                     : galerkin_product)(*view, interpolation, coarse);
  if (coarse.get() != last.get() || outdated()) give_null_spaces(interpolation);
}

void DBCoarse::prepare()
{
  if (std::exchange(prepared_in_, structure->setup_number()) == structure->setup_number()) return;
  refuse_contradictions();
  if (!user_interpolation) structure->test_mesh(matrix(), given_dm(), !user_operator);
  if (user_operator && !user_interpolation && !is_plex(dm()))
    fail(PETSC_ERR_ARG_WRONGSTATE,
         "A coarse operator was given without the interpolation or a DMPlex that describes the "
         "matrix, so its numbering is unknown. Call PCDBCoarseSetInterpolation() too");
  similar_ = drop_stale();
  const bool had_cells = space.cells.has_value();
  if (user_interpolation) {
    check_interpolation(user_interpolation, matrix());
    // Any other solver may count on the user's numbering.
    if (user_operator || auxiliary || !solver().wants_blocks()) space = {user_interpolation};
    else if (!space.blocks || !similar_ || outdated())
      space = with_holes(user_interpolation, *structure->view(matrix()));
    source_ = Source::user;
  } else if (!space.interpolation) find_space();
  if (source_ == Source::matrix || user_operator) return;
  find_coarse_cells();
  if (had_cells != space.cells.has_value()) coarse.reset(); // The two products cannot refill each other's result.
}

void DBCoarse::set_up()
{
  correction_.reset();
  spikes_.reset();
  field_sizes_.reset();
  const auto setup = structure->begin_setup();
  prepare();
  PetscInt size = 0;
  check(MatGetSize(space.interpolation, nullptr, &size));
  if (size == 0) {
    warn_of_setup();
    return;
  }

  CoarseProblem problem{space.interpolation, user_operator, std::nullopt, max_direct_size, similar_};
  if (user_operator) {
    check_coarse_operator(user_operator, space.interpolation);
    coarse = user_operator;
  } else {
    const Logged logged(Event::galerkin);
    Handle<Mat> interpolation = as_aij(space.interpolation);
    form_galerkin_operator(interpolation);
    problem.matrix = coarse;
    field_sizes_.emplace(*structure->view(matrix()), space, coarse);
    if (space.cells && on_any_rank(comm_of(pc), space.cells->data.size() > largest_linear_cell * space.cells->size()))
      problem.hints.mesh = CoarseMesh{*space.cells, coarse_coordinates(coordinates, interpolation)};
    if (space.blocks && solver().wants_blocks()) {
      pad_blocks(*space.blocks, interpolation, problem.matrix);
      problem.interpolation = interpolation;
    }
    if (Border border(*structure->view(matrix()), interpolation); border.size() > 0) problem.border = std::move(border);
    if (space.spikes) spikes_.emplace(*structure->view(matrix()), space.spikes, coarse);
  }

  if (auxiliary) auxiliary->require_fit(problem.matrix);
  problem.hints.auxiliary = auxiliary;

  const Trial *trial = user_operator ? nullptr : &structure->trial(matrix());
  const Logged logged(Event::coarse_solver);
  correction_.emplace(pc, solver(), std::move(problem), trial);
  warn_of_setup();
}

} // namespace dbpatch
