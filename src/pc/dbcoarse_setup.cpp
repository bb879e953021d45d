// The setup of dbcoarse: drop what has gone stale, find P0, form the coarse operator, and choose its solver.
#include "base/log.hpp"
#include "coarse/from_mesh.hpp"
#include "coarse/galerkin.hpp"
#include "coarse/interpolation.hpp"
#include "patches/find.hpp"
#include "pc/dbcoarse.hpp"
#include "pc/options.hpp"

namespace dbpatch
{

void DBCoarse::refuse_contradictions() const
{
  require_same_everywhere(comm_of(pc), {{"-pc_dbcoarse_smooth_steps", smooth_steps},
                                        {"-pc_dbcoarse_max_direct_size", max_direct_size},
                                        {"The use of PCDBCoarseSetInterpolation()", user_interpolation ? 1 : 0},
                                        {"The use of PCDBCoarseSetOperator()", user_operator ? 1 : 0},
                                        {"The dimension given to PCSetCoordinates()", coordinates.dim}});
  require_square(matrix());
  if (user_operator && !user_interpolation && !dm())
    fail(PETSC_ERR_ARG_WRONGSTATE, "A coarse operator was given without P0, so its numbering is unknown. Call "
                                   "PCDBCoarseSetInterpolation() too");
}

bool DBCoarse::drop_stale()
{
  const Origin origin = origin_of(matrix(), dm());
  if (on_any_rank(comm_of(pc), std::exchange(origin_, origin) != origin || !reuse)) forget();
  if (user_operator) return true; // There is nothing to compare, and its solver follows its own settings.

  const bool near = drift_.is_small(*structure->view(matrix()), structure->trial(matrix()));
  // A P0 from the matrix depends on its values, and on its near-null vectors. It must also reproduce a new null space.
  if (source_ == Source::matrix && (!near || outdated())) {
    interpolation.reset();
    coarse.reset();
  }
  if (!near || !interpolation) drift_ = Drift(*structure->view(matrix()), structure->trial(matrix()));
  return near;
}

void DBCoarse::find_interpolation()
{
  const Logged logged(Event::interpolation);
  source_ = Source::mesh;
  interpolation = interpolation_from_mesh(dm(), matrix());
  if (interpolation) return;

  source_ = Source::matrix;
  const std::shared_ptr<const MatrixView> view = structure->view(matrix());
  std::optional<Topology> &topology = structure->topology;
  if (!topology)
    topology.emplace(std::make_shared<const Layout>(
        matrix(), find_patches({matrix(), view.get(), dm()}, {.without_multipliers = true})));
  interpolation = interpolation_from_matrix(matrix(), *view, topology->entities(matrix()), coordinates, smooth_steps);
}

std::optional<Border> DBCoarse::form_galerkin_operator()
{
  const Logged logged(Event::galerkin);
  const std::shared_ptr<const MatrixView> view = structure->view(matrix());
  const Handle<Mat> prolongation = as_aij(interpolation);
  const Factors factors{{{pattern_of(view->aij), view->rows.value_count()},
                         {pattern_of(prolongation), OwnedRows(prolongation).value_count()}}};
  if (on_any_rank(comm_of(pc), std::exchange(factors_, factors) != factors)) coarse.reset();
  const bool is_new = !coarse;
  galerkin_product(*view, prolongation, coarse);
  if (is_new || outdated()) coarse_spaces_ = restrict_null_spaces(matrix(), prolongation, coarse, coarse_spaces_);
  Border border(*view, prolongation);
  return border.size() > 0 ? std::optional(std::move(border)) : std::nullopt;
}

void DBCoarse::set_up()
{
  correction_.reset();
  refuse_contradictions();
  const auto setup = structure->begin_setup(matrix(), dm());
  const bool similar = drop_stale();
  if (user_interpolation) {
    check_interpolation(user_interpolation, matrix());
    interpolation = user_interpolation;
    source_ = Source::user;
  } else if (!interpolation) find_interpolation();

  PetscInt size = 0;
  check(MatGetSize(interpolation, nullptr, &size));
  if (size == 0) return;
  std::optional<Border> border;
  if (user_operator) {
    check_coarse_operator(user_operator, interpolation);
    coarse = user_operator;
  } else border = form_galerkin_operator();

  const Trial *trial = user_operator ? nullptr : &structure->trial(matrix());
  const Logged logged(Event::coarse_solver);
  correction_.emplace(pc, solver(), CoarseProblem{interpolation, coarse, std::move(border), max_direct_size, similar},
                      trial);
}

} // namespace dbpatch
