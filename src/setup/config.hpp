// All that the user has said, as one value. A PC makes it for each setup, and nothing changes it afterwards.
#pragma once

#include "apply/smoother.hpp"
#include "base/stamp.hpp"
#include "coarse/auxiliary.hpp"
#include "patches/find.hpp"

#include <array>
#include <memory>

namespace dbpatch
{

/// The options of dbpatch.
struct Settings : PatchSettings, DatabaseSettings, ApplySettings {
  PetscReal damping = 1, beta = PETSC_DECIDE;
  PetscBool auto_damping = PETSC_FALSE, reuse = PETSC_TRUE, compress_operator = PETSC_FALSE;
  bool damping_given = false, weights_given = false; ///< The user set them, even if to their default values.

  bool is_automatic() const { return type() == PC_DBPATCH_DATABASE_AUTO; }
  bool operator==(const Settings &) const = default;
};

/// The options of dbcoarse, and what the user gave it.
struct CoarseSettings {
  Handle<Mat> interpolation, matrix; ///< Either may be NULL.
  std::shared_ptr<const Coordinates> coordinates = std::make_shared<const Coordinates>();
  std::shared_ptr<const AuxiliarySpaces> auxiliary; ///< May be NULL.
  PetscInt smooth_steps = PETSC_DECIDE;
  /// The most coarse unknowns for LU. In three dimensions it takes half a minute and over 2 GB at this size. In two it
  /// takes two seconds.
  PetscInt max_direct_size = 200000;
  PetscBool last_resort = PETSC_TRUE;

  bool operator==(const CoarseSettings &) const = default;
};

/// The states of what a setup reads besides the preconditioning matrix, which is all that PETSc watches.
struct Inputs {
  bool operator==(const Inputs &) const = default;

  PetscObjectId plex = 0;
  std::array<Stamp, 5> coarse; ///< The three null spaces, and the user's interpolation and coarse operator.
  Stamp system;                ///< The matrix that is solved with, if a damping is chosen from it.
};

struct Config {
  bool wants_smoother = false, wants_correction = false;
  /// The PC is a dbcombo, or one of its parts. If not, the settings of the part that it lacks are the defaults.
  bool in_combo = false;

  Settings settings;
  std::shared_ptr<const Ragged<PetscInt>> user_patches; ///< NULL if there are none.
  ComputeMatrix compute;                                ///< Empty if the patches are read from the matrix.
  CoarseSettings coarse;
  PCCompositeType composition = PC_COMPOSITE_ADDITIVE;
  bool uses_system = false; ///< A composition forms its residuals with that matrix, and not the preconditioning one.

  Handle<DM> plex;    ///< NULL unless the PC has a DMPlex.
  Handle<Mat> system; ///< The matrix that is solved with.
  Inputs inputs;

  bool in_additive_combo() const { return in_combo && composition == PC_COMPOSITE_ADDITIVE; }
  /// Collective. Whether a setup needs the values of the matrix, which may otherwise be a MATSHELL.
  bool reads_values() const;
};

/// Whether the composition could serve CG, and the user has left the damping of its smoothing steps open.
bool chooses_step_damping(const Settings &settings, PCCompositeType composition);

/// Refuses settings that contradict each other.
void refuse_contradictions(const Config &config);

} // namespace dbpatch
