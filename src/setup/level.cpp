// How a level is applied.
//
// The additive composition gives both parts the same residual. The multiplicative ones give each step the residual that
// the steps before it leave, for one MatMult each. The symmetric one smooths, corrects and smooths again, which is
// definite only if M^-1 A has no eigenvalue above 2, where M^-1 is the smoother. So a setup estimates the largest and
// damps the smoother if need be, unless the user gave a damping or the smoother is not symmetric.
#include "setup/level.hpp"

#include "analysis/lanczos.hpp"

namespace dbpatch
{
namespace
{

/// Each step of the estimate costs a MatMult and an apply. This many find a lone eigenvalue above 2 among millions.
constexpr int lanczos_steps = 12;
/// An estimate up to safe_eigenvalue leaves the smoother undamped, and the gap to 2 allows for its error. A larger one
/// is brought down to best_eigenvalue, which took the fewest iterations on irregular meshes.
constexpr PetscReal safe_eigenvalue = 1.7, best_eigenvalue = 1.55;

/// The stand-in, if there is one for that matrix.
Mat fastest(const StandIn &stand_in, Mat matrix)
{
  Mat equal = stand_in.equal_to(matrix);
  return equal ? equal : matrix;
}

} // namespace

PetscReal choose_step_damping(const Config &config, Mat matrix, const StandIn &stand_in, Smoothing &smoothing)
{
  if (!config.wants_correction || !chooses_step_damping(config.settings, config.composition)) return 1;
  // A smoother that was kept acts on the preconditioning matrix as it did.
  Mat residuals = config.uses_system ? config.system.get() : matrix;
  const bool is_lasting = residuals == matrix;
  if (is_lasting && smoothing.step_damping) return *smoothing.step_damping;
  const PetscReal largest = estimate_largest_eigenvalue(
      fastest(stand_in, residuals), [&](Vec x, Vec y) { smoothing.smoother->apply(x, y); }, lanczos_steps);
  const PetscReal damping = largest > safe_eigenvalue ? best_eigenvalue / largest : 1;
  if (is_lasting) smoothing.step_damping = damping;
  return damping;
}

Mat stand_in_for_solve(Level &level, Mat system, Mat matrix, const std::optional<Snapshot> &now)
{
  level.stand_in.is_for_system = system == matrix;
  if (system != matrix || !level.stand_in.dbcell) return nullptr;
  if (!level.stand_in.is_current(matrix, now ? *now : Snapshot(matrix)))
    with_roll_calls(comm_of(matrix), [&] {
      level.stand_in = {};
      Reading reading(matrix, true);
      const bool has_geometry = compare(comm_of(matrix), level.snapshot, reading.snapshot) < Change::pattern;
      const Geometry geometry = has_geometry ? level.geometry.value() : find_geometry(level.config, reading);
      level.stand_in = make_stand_in(reading, geometry, {});
      geometry.trim();
    });
  return level.stand_in.lend(matrix);
}

void Level::smooth(Vec x, Vec y, bool transpose)
{
  const Logged logged(Event::apply);
  smoothing.smoother->apply(x, y, transpose);
}

void Level::smooth(Mat x, Mat y)
{
  const Logged logged(Event::apply);
  smoothing.smoother->apply(x, y);
}

void Level::correct(Vec x, Vec y, bool transpose, PC reporter)
{
  const Logged logged(Event::coarse_apply);
  if (correction) correction->apply(x, y, transpose, reporter);
  else check(VecZeroEntries(y));
}

bool Level::is_sum() const
{
  return smooths() && config.composition == PC_COMPOSITE_ADDITIVE && !(correction && correction->has_border());
}

void Level::apply(Vec x, Vec y, bool transpose, Mat residuals, PC reporter)
{
  if (!smooths()) return correct(x, y, transpose, reporter);
  if (is_sum()) {
    smooth(x, y, transpose);
    const Logged logged(Event::coarse_apply);
    if (correction) correction->add(x, y, transpose, reporter);
    return;
  }
  if (config.composition == PC_COMPOSITE_ADDITIVE) {
    const Logged logged(Event::coarse_apply);
    return correction->apply(x, y, transpose, reporter, [&](Vec from, Vec to) { smooth(from, to, transpose); });
  }

  if (!update) update = vector_like(y);
  if (!residual) residual = vector_like(x);
  const int steps = config.composition == PC_COMPOSITE_SYMMETRIC_MULTIPLICATIVE ? 3 : 2;
  for (int step = 0; step < steps; ++step) {
    if (step > 0) {
      check((transpose ? MatMultTranspose : MatMult)(fastest(stand_in, residuals), y, residual));
      check(VecAYPX(residual, -1, x));
    }
    Vec from = step == 0 ? x : residual.get(), to = step == 0 ? y : update.get();
    // The correction is the second step, and the transpose takes the steps in reverse.
    const bool corrects = (transpose ? steps - 1 - step : step) == 1;
    if (corrects) correct(from, to, transpose, reporter);
    else smooth(from, to, transpose);
    const PetscReal damping = corrects ? 1 : step_damping;
    if (step > 0) check(VecAXPY(y, damping, update));
    else if (damping != 1) check(VecScale(y, damping));
  }
}

} // namespace dbpatch
