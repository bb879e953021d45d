#include "pc/dbcoarse.hpp"

#include "base/comm.hpp"
#include "pc/options.hpp"

namespace dbpatch
{
namespace
{

/// Changes one setting, if the PC has a coarse part.
template <class Member, class Value>
void set_coarse(PC pc, Member member, Value value)
{
  if (!find_part(pc, Part::coarse)) return;
  CoarseSettings wanted = coarse_of(pc).settings;
  wanted.*member = std::move(value);
  coarse_of(pc).change(wanted);
}

/// Setting the same matrix again says that it has changed.
PetscErrorCode set_matrix(PC pc, Handle<Mat> CoarseSettings::*member, Mat matrix)
{
  return guarded([&] {
    set_coarse(pc, member, Handle<Mat>(matrix));
    if (find_part(pc, Part::coarse)) coarse_of(pc).invalidate();
  });
}

/// What the last setup made, unless there is none or the user has given other matrices since. It is then the user's.
Mat in_use(const DBCoarse &self, Mat made, Mat users)
{
  const CoarseSettings &then = self.level().config.coarse, &now = self.settings;
  return made && then.interpolation == now.interpolation && then.matrix == now.matrix ? made : users;
}

PetscErrorCode set_coordinates(PC pc, PetscInt dim, PetscInt points, PetscReal values[])
{
  return guarded([&] {
    together(comm_of(pc), [&] {
      if (dim < 1 || points < 0 || (points > 0 && !values))
        fail(PETSC_ERR_ARG_WRONG, "PCSetCoordinates() got ", points, " points of dimension ", dim,
             ", or NULL. Give dim values for each point");
    });
    const std::span all(values, static_cast<std::size_t>(dim) * points);
    set_coarse(pc, &CoarseSettings::coordinates,
               std::make_shared<Coordinates>(Coordinates{dim, {all.begin(), all.end()}}));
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

void DBCoarse::change(const CoarseSettings &wanted)
{
  if (wanted.smooth_steps < 0 && wanted.smooth_steps != PETSC_DECIDE && wanted.smooth_steps != PETSC_DEFAULT)
    fail(PETSC_ERR_ARG_OUTOFRANGE, "-pc_dbcoarse_smooth_steps (PCDBCoarseSetSmoothSteps()) cannot be ",
         wanted.smooth_steps, ". Give 0 or more");
  if (wanted.max_direct_size < 0)
    fail(PETSC_ERR_ARG_OUTOFRANGE, "-pc_dbcoarse_max_direct_size (PCDBCoarseSetMaxDirectSize()) cannot be ",
         wanted.max_direct_size, ". Give 0 or more");
  if (std::exchange(settings, wanted) != wanted) invalidate();
}

void DBCoarse::set_from_options(OptionItems PetscOptionsObject)
{
  CoarseSettings wanted = settings;
  check(options_heading(PetscOptionsObject, "Coarse correction options"));
  check(PetscOptionsInt("-pc_dbcoarse_smooth_steps",
                        "Steps of energy minimization for an interpolation from the matrix", "PCDBCoarseSetSmoothSteps",
                        wanted.smooth_steps, &wanted.smooth_steps, nullptr));
  check(PetscOptionsInt("-pc_dbcoarse_max_direct_size", "Most coarse unknowns for LU, where multigrid fails its test",
                        "PCDBCoarseSetMaxDirectSize", wanted.max_direct_size, &wanted.max_direct_size, nullptr));
  check(PetscOptionsBool("-pc_dbcoarse_last_resort", "A dbcombo gives AMG the whole matrix if it has no cells of use",
                         "PCDBCoarseSetLastResort", wanted.last_resort, &wanted.last_resort, nullptr));
  change(wanted);
  if (solver().set_from_options(PetscOptionsObject->printhelp)) invalidate();
}

void DBCoarse::add_inputs(Inputs &inputs) const
{
  const NullSpaces spaces = matrix() ? NullSpaces(matrix()) : NullSpaces();
  inputs.coarse = {Stamp(object(spaces[0])), Stamp(object(spaces[1])), Stamp(object(spaces[2])),
                   Stamp(object(settings.interpolation)), Stamp(object(settings.matrix))};
}

void DBCoarse::set_up()
{
  make_level(false, &solver());
  warn_of_setup(*this);
}

void DBCoarse::reset()
{
  settings = {.smooth_steps = settings.smooth_steps,
              .max_direct_size = settings.max_direct_size,
              .last_resort = settings.last_resort};
  if (solver_) solver_->reset();
}

} // namespace dbpatch

using namespace dbpatch;

PetscErrorCode PCCreate_DBCoarse(PC pc)
{
  return guarded([&] {
    install(std::make_unique<DBCoarse>(pc));
    compose_part(pc, Part::coarse, get_self);
    accept_coordinates(pc, true);
  });
}

PetscErrorCode PCDBCoarseSetInterpolation(PC pc, Mat P) { return set_matrix(pc, &CoarseSettings::interpolation, P); }

PetscErrorCode PCDBCoarseGetInterpolation(PC pc, Mat *P)
{
  return guarded([&] {
    const DBCoarse &self = coarse_of(pc);
    output(P, in_use(self, self.level().transfer.space.interpolation, self.settings.interpolation));
  });
}

PetscErrorCode PCDBCoarseSetOperator(PC pc, Mat A1) { return set_matrix(pc, &CoarseSettings::matrix, A1); }

PetscErrorCode PCDBCoarseGetOperator(PC pc, Mat *A1)
{
  return guarded([&] {
    const DBCoarse &self = coarse_of(pc);
    output(A1, in_use(self, self.level().coarse.matrix, self.settings.matrix));
  });
}

PetscErrorCode PCDBCoarseSetAuxiliarySpaces(PC pc, Mat G, Mat C, PetscInt dim, const PetscReal coordinates[])
{
  return guarded([&] {
    if (!find_part(pc, Part::coarse)) return;
    std::shared_ptr<const AuxiliarySpaces> spaces;
    together(comm_of(pc), [&] {
      if (!G && !C) return;
      PetscInt vertices = 0;
      if (G) check(MatGetLocalSize(G, nullptr, &vertices));
      if (!G || dim < (C ? 3 : 2) || dim > 3 || (vertices > 0 && !coordinates))
        fail(PETSC_ERR_ARG_WRONG, "The gradient or the coordinates are NULL, or their dimension is ", dim,
             ". Give G and the points of its local columns, in 2 or 3 dimensions, and C only in 3");
      spaces = std::make_shared<AuxiliarySpaces>(
          AuxiliarySpaces{Handle<Mat>(G),
                          Handle<Mat>(C),
                          {dim, {coordinates, coordinates + static_cast<std::size_t>(dim) * vertices}}});
    });
    set_coarse(pc, &CoarseSettings::auxiliary, std::move(spaces));
  });
}

PetscErrorCode PCDBCoarseGetKSP(PC pc, KSP *ksp)
{
  return guarded([&] { output(ksp, coarse_of(pc).solver().hand_out()); });
}

PetscErrorCode PCDBCoarseSetSmoothSteps(PC pc, PetscInt steps)
{
  return guarded([&] { set_coarse(pc, &CoarseSettings::smooth_steps, steps); });
}

PetscErrorCode PCDBCoarseGetSmoothSteps(PC pc, PetscInt *steps)
{
  return guarded([&] { output(steps, coarse_of(pc).settings.smooth_steps); });
}

PetscErrorCode PCDBCoarseSetLastResort(PC pc, PetscBool allow)
{
  return guarded([&] { set_coarse(pc, &CoarseSettings::last_resort, allow); });
}

PetscErrorCode PCDBCoarseGetLastResort(PC pc, PetscBool *allow, PetscBool *taken)
{
  return guarded([&] {
    output(allow, coarse_of(pc).settings.last_resort);
    output(taken, !coarse_of(pc).level().transfer.last_resort.empty());
  });
}

PetscErrorCode PCDBCoarseSetMaxDirectSize(PC pc, PetscInt size)
{
  return guarded([&] { set_coarse(pc, &CoarseSettings::max_direct_size, size); });
}

PetscErrorCode PCDBCoarseGetMaxDirectSize(PC pc, PetscInt *size)
{
  return guarded([&] { output(size, coarse_of(pc).settings.max_direct_size); });
}
