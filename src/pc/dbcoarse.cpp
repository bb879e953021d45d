#include "pc/dbcoarse.hpp"

#include "base/comm.hpp"
#include "base/log.hpp"
#include "coarse/amg.hpp"
#include "coarse/from_mesh.hpp"
#include "coarse/galerkin.hpp"
#include "coarse/interpolation.hpp"
#include "patches/find.hpp"
#include "pc/options.hpp"

namespace dbpatch
{
namespace
{

PetscErrorCode set_coordinates(PC pc, PetscInt dim, PetscInt points, PetscReal values[])
{
  return guarded([&] {
    together(comm_of(pc), [&] {
      if (dim < 1 || points < 0 || (points > 0 && !values))
        fail(PETSC_ERR_ARG_WRONG, "PCSetCoordinates() got ", points, " points of dimension ", dim,
             ", or NULL. Give dim values for each point");
    });
    DBCoarse &self = coarse_of(pc);
    self.coordinates = {dim, {values, values + static_cast<std::size_t>(dim) * points}};
    self.forget();
  });
}

} // namespace

void accept_coordinates(PC pc, bool accept)
{
  check(PetscObjectComposeFunction(object(pc), "PCSetCoordinates_C", (accept ? set_coordinates : nullptr)));
}

DBCoarse::~DBCoarse()
{
  (void)guarded([&] { accept_coordinates(pc, false); });
}

KSP DBCoarse::solver()
{
  if (!solver_) solver_ = make_coarse_solver(pc);
  return solver_;
}

void DBCoarse::set_smooth_steps(PetscInt steps)
{
  if (steps < 0 && steps != PETSC_DECIDE && steps != PETSC_DEFAULT)
    fail(PETSC_ERR_ARG_OUTOFRANGE, "-pc_dbcoarse_smooth_steps (PCDBCoarseSetSmoothSteps()) cannot be ", steps,
         ". Give 0 or more");
  if (std::exchange(smooth_steps, steps) != steps) forget();
}

void DBCoarse::forget()
{
  interpolation.reset();
  coarse.reset();
  rhs_.reset();
  solution_.reset();
  invalidate();
}

void DBCoarse::reset()
{
  forget();
  structure->topology.reset();
  user_interpolation.reset();
  user_operator.reset();
  coordinates = {};
  if (solver_) check(KSPReset(solver_));
}

void DBCoarse::set_from_options(OptionItems PetscOptionsObject)
{
  PetscInt steps = smooth_steps;
  check(options_heading(PetscOptionsObject, "Coarse correction options"));
  check(PetscOptionsInt("-pc_dbcoarse_smooth_steps", "Steps of energy minimization for a P0 from the matrix",
                        "PCDBCoarseSetSmoothSteps", steps, &steps, nullptr));
  set_smooth_steps(steps);
  check(KSPSetFromOptions(solver()));
}

void DBCoarse::find_interpolation()
{
  const Logged logged(Event::interpolation);
  source_ = "mesh";
  interpolation = interpolation_from_mesh(dm(), matrix());
  if (interpolation) return;

  source_ = "matrix";
  const std::shared_ptr<const MatrixView> view = structure->view(matrix());
  std::optional<Topology> &topology = structure->topology;
  if (!topology)
    topology.emplace(std::make_shared<const Layout>(matrix(), find_patches({matrix(), view.get(), dm()}, {})));
  interpolation = interpolation_from_matrix(matrix(), *view, topology->entities(matrix()), coordinates, smooth_steps);
}

void DBCoarse::set_up()
{
  MPI_Comm comm = comm_of(pc);
  require_square(matrix());
  const auto setup = structure->begin_setup(matrix(), dm());
  if (user_operator && !user_interpolation && !dm())
    fail(PETSC_ERR_ARG_WRONGSTATE, "A coarse operator was given without P0, so its numbering is unknown. Call "
                                   "PCDBCoarseSetInterpolation() too");
  const Pattern pattern = pattern_of(matrix()), given = user_interpolation ? pattern_of(user_interpolation) : Pattern();
  if (on_any_rank(comm, !reuse || pattern != pattern_ || given != interpolation_pattern_)) forget();
  pattern_ = pattern;
  interpolation_pattern_ = given;
  if (user_interpolation) {
    check_interpolation(user_interpolation, matrix());
    interpolation = user_interpolation;
    source_ = "user";
  } else if (!interpolation) find_interpolation();

  PetscInt size = 0;
  check(MatGetSize(interpolation, nullptr, &size));
  if (size == 0) return;
  if (user_operator) {
    check_coarse_operator(user_operator, interpolation);
    coarse = user_operator;
  } else {
    const Logged logged(Event::galerkin);
    const std::shared_ptr<const MatrixView> view = structure->view(matrix());
    const Handle<Mat> prolongation = as_aij(interpolation);
    if (view->aij.get() != matrix() || prolongation.get() != interpolation.get()) coarse.reset();
    galerkin_product(*view, prolongation, coarse);
    restrict_null_spaces(matrix(), prolongation, coarse);
  }
  PetscBool known = PETSC_FALSE, symmetric = PETSC_FALSE;
  check(MatIsSymmetricKnown(user_operator ? coarse.get() : matrix(), &known, &symmetric));
  symmetric_ = known && symmetric;

  KSP ksp = solver();
  if (!rhs_) {
    check(KSPReset(ksp));
    check(MatCreateVecs(coarse, solution_.out(), rhs_.out()));
  }
  check(KSPSetOperators(ksp, coarse, coarse));
  if (!std::exchange(tuned_, true)) {
    tune_coarse_solver(ksp, coarse);
    check(KSPSetFromOptions(ksp));
  }
  check_solvable(ksp, coarse);
  check(KSPSetUp(ksp));
  PC inner = nullptr;
  PCFailedReason reason = PC_NOERROR;
  check(KSPGetPC(ksp, &inner));
  check(PCGetFailedReason(inner, &reason));
  if (on_any_rank(comm, reason != PC_NOERROR))
    fail_numerically(
        PC_SUBPC_ERROR,
        "The setup of the coarse solver failed. If the matrix is singular, call MatSetNullSpace() and "
        "choose a -dbcoarse_pc_type that allows it; otherwise check that the columns of P0 are independent");
}

void DBCoarse::apply(Vec x, Vec y, bool transpose)
{
  const Logged logged(Event::coarse_apply);
  if (!rhs_) {
    check(VecZeroEntries(y));
    return;
  }
  check(MatMultTranspose(interpolation, x, rhs_));
  // BoomerAMG's transposed cycle has another smoother, so it is used only where it must be.
  const bool own_transpose = symmetric_ && has_type(solver_, KSPPREONLY) && uses_boomeramg(solver_);
  check(transpose && !own_transpose ? KSPSolveTranspose(solver_, rhs_, solution_) : KSPSolve(solver_, rhs_, solution_));
  check(KSPCheckSolve(solver_, pc, solution_));
  check(MatMult(interpolation, solution_, y));
}

void DBCoarse::view(PetscViewer viewer)
{
  if (!interpolation) {
    print_line(viewer, "  coarse space: not set up");
    return;
  }
  PetscInt size = 0;
  check(MatGetSize(interpolation, nullptr, &size));
  print_line(viewer, "  coarse space: ", size, " unknowns, P0 from the ", source_, ", ",
             user_operator ? "the user's" : "Galerkin", " operator");
  if (!rhs_) return;
  check(PetscViewerASCIIPushTab(viewer));
  check(KSPView(solver_, viewer));
  check(PetscViewerASCIIPopTab(viewer));
}

} // namespace dbpatch

using namespace dbpatch;

namespace
{

PetscErrorCode set_matrix(PC pc, Handle<Mat> DBCoarse::*member, Mat matrix)
{
  return guarded([&] {
    if (!find_part(pc, Part::coarse)) return;
    DBCoarse &self = coarse_of(pc);
    if ((self.*member).get() != matrix) {
      self.*member = Handle<Mat>(matrix);
      self.forget();
    }
    self.invalidate();
  });
}

PetscErrorCode get_matrix(PC pc, Handle<Mat> DBCoarse::*in_use, Handle<Mat> DBCoarse::*given, Mat *matrix)
{
  return guarded([&] {
    const DBCoarse &self = coarse_of(pc);
    output(matrix, (self.*in_use ? self.*in_use : self.*given).get());
  });
}

} // namespace

PetscErrorCode PCCreate_DBCoarse(PC pc)
{
  return guarded([&] {
    install(std::make_unique<DBCoarse>(pc));
    compose_part(pc, Part::coarse, get_self);
    accept_coordinates(pc, true);
  });
}

PetscErrorCode PCDBCoarseSetInterpolation(PC pc, Mat P0) { return set_matrix(pc, &DBCoarse::user_interpolation, P0); }

PetscErrorCode PCDBCoarseGetInterpolation(PC pc, Mat *P0)
{
  return get_matrix(pc, &DBCoarse::interpolation, &DBCoarse::user_interpolation, P0);
}

PetscErrorCode PCDBCoarseSetOperator(PC pc, Mat A1) { return set_matrix(pc, &DBCoarse::user_operator, A1); }

PetscErrorCode PCDBCoarseGetOperator(PC pc, Mat *A1)
{
  return get_matrix(pc, &DBCoarse::coarse, &DBCoarse::user_operator, A1);
}

PetscErrorCode PCDBCoarseGetKSP(PC pc, KSP *ksp)
{
  return guarded([&] { output(ksp, coarse_of(pc).solver()); });
}

PetscErrorCode PCDBCoarseSetSmoothSteps(PC pc, PetscInt steps)
{
  return guarded([&] {
    if (find_part(pc, Part::coarse)) coarse_of(pc).set_smooth_steps(steps);
  });
}

PetscErrorCode PCDBCoarseGetSmoothSteps(PC pc, PetscInt *steps)
{
  return guarded([&] { output(steps, coarse_of(pc).smooth_steps); });
}
