#pragma once

#include <pcdbpatch.h>

namespace dbpatch
{

/// The options of the same names. A negative value stands for one that was not given.
struct DatabaseSettings {
  PCDBPatchDatabaseType database_type = PC_DBPATCH_DATABASE_GREEDY;
  PCDBPatchMetric metric = PC_DBPATCH_METRIC_SPECTRAL;
  PCDBPatchMatch match = PC_DBPATCH_MATCH_BEST;
  PCDBPatchPrecision precision = PC_DBPATCH_PRECISION_DOUBLE;
  PetscReal tol = PETSC_DEFAULT;
  PetscInt database_size = PETSC_DECIDE, batch_size = PETSC_DECIDE, seed = 0, max_it = 25;
  PetscBool bootstrap = PETSC_FALSE, scale = PETSC_TRUE, align = PETSC_TRUE;
  PetscBool pseudoinverse = PETSC_FALSE, monitor = PETSC_FALSE;
  PetscReal max_memory = 16000, exchange_memory = 64;

  PetscReal tolerance() const
  {
    if (tol > 0) return tol;
    return metric == PC_DBPATCH_METRIC_L1 ? 1e-7 : 0.25;
  }
  bool clusters() const
  {
    return database_type == PC_DBPATCH_DATABASE_KMEANS || database_type == PC_DBPATCH_DATABASE_VARMIN;
  }
  bool operator==(const DatabaseSettings &) const = default;
};

} // namespace dbpatch
