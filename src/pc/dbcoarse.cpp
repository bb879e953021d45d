#include "pc/dbcoarse.hpp"

#include "base/comm.hpp"
#include "base/log.hpp"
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

CoarseSolver &DBCoarse::solver() { return solver_ ? *solver_ : solver_.emplace(pc); }

void DBCoarse::set_smooth_steps(PetscInt steps)
{
  if (steps < 0 && steps != PETSC_DECIDE && steps != PETSC_DEFAULT)
    fail(PETSC_ERR_ARG_OUTOFRANGE, "-pc_dbcoarse_smooth_steps (PCDBCoarseSetSmoothSteps()) cannot be ", steps,
         ". Give 0 or more");
  if (std::exchange(smooth_steps, steps) != steps) forget();
}

void DBCoarse::set_max_direct_size(PetscInt size)
{
  if (size < 0)
    fail(PETSC_ERR_ARG_OUTOFRANGE, "-pc_dbcoarse_max_direct_size (PCDBCoarseSetMaxDirectSize()) cannot be ", size,
         ". Give 0 or more");
  if (std::exchange(max_direct_size, size) != size) invalidate();
}

void DBCoarse::set_last_resort(bool allow)
{
  if (std::exchange(role.last_resort, allow) != allow) invalidate();
}

void DBCoarse::forget()
{
  correction_.reset();
  spikes_.reset();
  field_sizes_.reset();
  space = {};
  last_resort.clear();
  coarse.reset();
  coarse_spaces_ = {};
  drift_ = {};
  invalidate();
}

void DBCoarse::reset()
{
  forget();
  structure->forget_cells();
  user_interpolation.reset();
  user_operator.reset();
  coordinates = {};
  auxiliary.reset();
  if (solver_) solver_->reset();
}

Implementation::Inputs DBCoarse::inputs() const
{
  const NullSpaces spaces = matrix() ? NullSpaces(matrix()) : NullSpaces();
  return {Stamp(object(spaces[0])), Stamp(object(spaces[1])), Stamp(object(spaces[2])),
          Stamp(object(user_interpolation)), Stamp(object(user_operator))};
}

void DBCoarse::set_from_options(OptionItems PetscOptionsObject)
{
  PetscInt steps = smooth_steps, size = max_direct_size;
  check(options_heading(PetscOptionsObject, "Coarse correction options"));
  check(PetscOptionsInt("-pc_dbcoarse_smooth_steps",
                        "Steps of energy minimization for an interpolation from the matrix", "PCDBCoarseSetSmoothSteps",
                        steps, &steps, nullptr));
  check(PetscOptionsInt("-pc_dbcoarse_max_direct_size", "Most coarse unknowns for LU, where multigrid fails its test",
                        "PCDBCoarseSetMaxDirectSize", size, &size, nullptr));
  PetscBool allow = role.last_resort ? PETSC_TRUE : PETSC_FALSE;
  check(PetscOptionsBool("-pc_dbcoarse_last_resort", "A dbcombo gives AMG the whole matrix if it has no cells of use",
                         "PCDBCoarseSetLastResort", allow, &allow, nullptr));
  set_last_resort(allow);
  set_smooth_steps(steps);
  set_max_direct_size(size);
  if (solver().set_from_options(PetscOptionsObject->printhelp)) invalidate();
}

void DBCoarse::apply(Vec x, Vec y, bool transpose) { apply_with(nullptr, x, y, transpose); }

void DBCoarse::apply_with(const Correction::Smooth &smooth, Vec x, Vec y, bool transpose)
{
  const Logged logged(Event::coarse_apply);
  if (has_border() && spikes_) {
    // The spikes are a part of the smoothing, and so must not see the forces of the multipliers either.
    correction_.value().apply(x, y, transpose, whole, [&](Vec from, Vec to) {
      if (smooth) smooth(from, to);
      else check(VecZeroEntries(to));
      spikes_->add(from, to);
    });
    return;
  }
  if (correction_) correction_->apply(x, y, transpose, whole, smooth);
  else check(VecZeroEntries(y));
  if (spikes_) spikes_->add(x, y);
}

void DBCoarse::view(PetscViewer viewer)
{
  if (!space.interpolation) {
    print_line(viewer, "  coarse space: not set up");
    return;
  }
  constexpr std::array sources{"user", "mesh", "matrix"};
  PetscInt size = 0;
  check(MatGetSize(space.interpolation, nullptr, &size));
  for (const std::string &finding : space.findings) print_line(viewer, "  ", finding);
  print_line(viewer, "  coarse space: ", size, " unknowns, P0 from the ", sources[static_cast<int>(source_)], ", ",
             user_operator ? "the user's" : "Galerkin", " operator");
  if (!correction_) return;
  print_line(viewer, "  coarse solver: ", correction_->choice);
  check(PetscViewerASCIIPushTab(viewer));
  check(KSPView(solver().ksp(), viewer));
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

} // namespace

PetscErrorCode PCCreate_DBCoarse(PC pc)
{
  return guarded([&] {
    install(std::make_unique<DBCoarse>(pc));
    compose_part(pc, Part::coarse, get_self);
    accept_coordinates(pc, true);
  });
}

PetscErrorCode PCDBCoarseSetInterpolation(PC pc, Mat P) { return set_matrix(pc, &DBCoarse::user_interpolation, P); }

PetscErrorCode PCDBCoarseGetInterpolation(PC pc, Mat *P)
{
  return guarded([&] {
    const DBCoarse &self = coarse_of(pc);
    output(P, (self.space.interpolation ? self.space.interpolation : self.user_interpolation).get());
  });
}

PetscErrorCode PCDBCoarseSetOperator(PC pc, Mat A1) { return set_matrix(pc, &DBCoarse::user_operator, A1); }

PetscErrorCode PCDBCoarseGetOperator(PC pc, Mat *A1)
{
  return guarded([&] {
    const DBCoarse &self = coarse_of(pc);
    output(A1, (self.coarse ? self.coarse : self.user_operator).get());
  });
}

PetscErrorCode PCDBCoarseSetAuxiliarySpaces(PC pc, Mat G, Mat C, PetscInt dim, const PetscReal coordinates[])
{
  return guarded([&] {
    if (!find_part(pc, Part::coarse)) return;
    std::optional<AuxiliarySpaces> spaces;
    together(comm_of(pc), [&] {
      if (!G && !C) return;
      PetscInt vertices = 0;
      if (G) check(MatGetLocalSize(G, nullptr, &vertices));
      if (!G || dim < (C ? 3 : 2) || dim > 3 || (vertices > 0 && !coordinates))
        fail(PETSC_ERR_ARG_WRONG, "The gradient or the coordinates are NULL, or their dimension is ", dim,
             ". Give G and the points of its local columns, in 2 or 3 dimensions, and C only in 3");
      spaces = {
          Handle<Mat>(G), Handle<Mat>(C), {dim, {coordinates, coordinates + static_cast<std::size_t>(dim) * vertices}}};
    });
    coarse_of(pc).auxiliary = std::move(spaces);
    coarse_of(pc).invalidate();
  });
}

PetscErrorCode PCDBCoarseGetKSP(PC pc, KSP *ksp)
{
  return guarded([&] { output(ksp, coarse_of(pc).solver().hand_out()); });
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

PetscErrorCode PCDBCoarseSetLastResort(PC pc, PetscBool allow)
{
  return guarded([&] {
    if (find_part(pc, Part::coarse)) coarse_of(pc).set_last_resort(allow);
  });
}

PetscErrorCode PCDBCoarseGetLastResort(PC pc, PetscBool *allow, PetscBool *taken)
{
  return guarded([&] {
    output(allow, coarse_of(pc).role.last_resort);
    output(taken, !coarse_of(pc).last_resort.empty());
  });
}

PetscErrorCode PCDBCoarseSetMaxDirectSize(PC pc, PetscInt size)
{
  return guarded([&] {
    if (find_part(pc, Part::coarse)) coarse_of(pc).set_max_direct_size(size);
  });
}

PetscErrorCode PCDBCoarseGetMaxDirectSize(PC pc, PetscInt *size)
{
  return guarded([&] { output(size, coarse_of(pc).max_direct_size); });
}
