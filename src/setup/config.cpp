#include "setup/config.hpp"

#include "transfer/from_mesh.hpp"

namespace dbpatch
{

bool Config::reads_values() const
{
  if (wants_smoother && !compute) return true;
  return wants_correction && (!coarse.matrix || (!coarse.interpolation && plex && !has_linear_space(plex)));
}

bool chooses_step_damping(const Settings &settings, PCCompositeType composition)
{
  return composition == PC_COMPOSITE_SYMMETRIC_MULTIPLICATIVE && !settings.damping_given && !settings.auto_damping &&
         settings.keeps_symmetry();
}

void refuse_contradictions(const Config &config)
{
  const Settings &settings = config.settings;
  check_consistent(settings);
  const bool takes_users =
      settings.construct_type == PC_DBPATCH_CONSTRUCT_AUTO || settings.construct_type == PC_DBPATCH_CONSTRUCT_USER;
  if (config.compute && !(config.user_patches && takes_users))
    fail(PETSC_ERR_ARG_WRONGSTATE,
         "A callback for patch matrices needs the user's patches. Call PCDBPatchSetPatches(), "
         "and leave -pc_dbpatch_construct_type at auto");
  if (config.compute && settings.sweep != PC_DBPATCH_SWEEP_ADDITIVE)
    fail(PETSC_ERR_ARG_INCOMP, "A multiplicative sweep reads rows of the matrix, which a callback does not give. Use "
                               "-pc_dbpatch_sweep additive");
  if (config.compute && settings.compress_operator)
    fail(PETSC_ERR_ARG_INCOMP,
         "-pc_dbpatch_compress_operator reads the assembled matrix, which a callback does not give. "
         "Remove it, or assemble a matrix of type dbcell instead of using the callback");
  if (settings.auto_damping && (settings.sweep != PC_DBPATCH_SWEEP_ADDITIVE || settings.damping != 1))
    fail(PETSC_ERR_ARG_INCOMP,
         "-pc_dbpatch_auto_damping chooses the damping of an additive sweep. Remove it, or remove "
         "-pc_dbpatch_damping and -pc_dbpatch_sweep");
  if (config.wants_correction && config.coarse.auxiliary && !config.coarse.interpolation)
    fail(PETSC_ERR_ARG_WRONGSTATE, "A discrete gradient was given without the interpolation. Give the lowest-order "
                                   "space to PCDBCoarseSetInterpolation() too");
}

} // namespace dbpatch
