// The whole setup: a function from a matrix to a level. Each stage reads only the results of those before it.
//
//   geometry      the cells of the mesh, and any patches that the user chose
//   stand-in      if it is asked for, a compressed copy of the matrix
//   transfer      the coarse space, as its interpolation P
//   smoothing     the patches, the database of their inverses, and the plan of the apply
//   correction    the coarse operator P^T A P, and its solver
//
// A stage with several ways to its result has a list of recipes, and takes the first that works. A smoother or a solver
// works if it passes the trial of matrix/trial.hpp.
#include "setup/level.hpp"

namespace dbpatch
{

Level set_up(const Config &config, Mat matrix, CoarseSolver *solver, Level last)
{
  refuse_contradictions(config);
  require_square(matrix);
  Reading reading(matrix, config.reads_values());
  Level level = what_holds(std::move(last), config, reading); // The only test for staleness.

  level.failure = numerical_failure_of([&] {
    if (!level.geometry) level.geometry = find_geometry(config, reading);
    const Geometry &geometry = *level.geometry;

    if (config.settings.compress_operator) level.stand_in = make_stand_in(reading, geometry, std::move(level.stand_in));

    if (config.wants_correction && !level.transfer.space.interpolation)
      level.transfer = find_transfer(config, reading, geometry, *solver);
    const CoarseSpace &space = level.transfer.space;

    // The last resort gives AMG the whole matrix, and needs no smoother. But the user's own patches are always applied.
    Smoothing smoothing = std::exchange(level.smoothing, {});
    if (config.wants_smoother && (level.transfer.last_resort.empty() || geometry.own_patches)) {
      level.choice = choose_patches(config, reading, geometry, std::move(level.choice));
      level.smoothing = make_smoothing(config, reading, geometry, level.choice, std::move(smoothing));
      level.step_damping = choose_step_damping(config, matrix, level.stand_in, level.smoothing);
    }

    if (config.wants_correction) {
      level.coarse = make_coarse_operator(config, reading, geometry, space, std::move(level.coarse), level.change);
      level.correction = make_correction(config, reading, space, level.coarse.matrix, *solver, level.change);
    }
  });

  if (level.geometry) level.geometry->trim();
  return level;
}

} // namespace dbpatch
