// A level is all that a setup builds: a smoother, a coarse correction or both, with what they were made from.
#pragma once

#include "matrix/drift.hpp"
#include "setup/coarse_level.hpp"
#include "setup/smoothing.hpp"
#include "setup/stand_in.hpp"

namespace dbpatch
{

struct Level {
  // These are collective, and are for a level without a failure. A coarse solve that fails sets the failed reason of
  // the reporter.
  void smooth(Vec x, Vec y, bool transpose);
  void smooth(Mat x, Mat y);
  void correct(Vec x, Vec y, bool transpose, PC reporter);
  /// The composition of the two, or the one that there is. residuals is the matrix that it multiplies by.
  void apply(Vec x, Vec y, bool transpose, Mat residuals, PC reporter);

  bool smooths() const { return smoothing.smoother != nullptr; }
  /// Whether apply() is the plain sum of the two.
  bool is_sum() const;

  Config config;
  Snapshot snapshot;
  Drift drift;                     ///< From the last matrix that was more than a slight change.
  Change change = Change::pattern; ///< Of the matrix and the inputs, since the setup before.

  std::optional<Geometry> geometry;
  StandIn stand_in;
  Transfer transfer;
  PatchChoice choice;
  Smoothing smoothing;
  PetscReal step_damping = 1; ///< Of the smoother's steps in the composition, beside its own.
  CoarseOperator coarse;
  std::unique_ptr<Correction> correction; ///< NULL if the coarse space is empty.
  std::optional<Error> failure;           ///< A numerical one, which other values could cure.

  Handle<Vec> residual, update; ///< The work vectors of apply().
};

/// Collective. The level for a matrix, which keeps what still holds of the last one. solver is the KSP of the coarse
/// problem, which the user may hold. It is NULL if the configuration wants no correction, and must outlive the level.
/// Any failure but a numerical one is thrown, on every rank.
Level set_up(const Config &config, Mat matrix, CoarseSolver *solver, Level last);

/// Collective. The parts of the last level that still hold for a new configuration and a new matrix.
Level what_holds(Level last, const Config &config, const Reading &reading);

/// Collective. The damping that makes a symmetric composition definite, or 1.
PetscReal choose_step_damping(const Config &config, Mat matrix, const StandIn &stand_in, Smoothing &smoothing);

/// Collective. The stand-in for a solve with that matrix, or NULL. It is made again if the matrix has changed, as it
/// may under a lagged preconditioner. now is a snapshot of the preconditioning matrix, if there is one.
Mat stand_in_for_solve(Level &level, Mat system, Mat matrix, const std::optional<Snapshot> &now);

} // namespace dbpatch
