// The settings of the database, and what follows from them.
#pragma once

#include "dense/storage.hpp"

#include <pcdbpatch.h>

namespace dbpatch
{

/// An entry is unshared if it serves a single patch. If there are no more than this many over all ranks, they stay in
/// double precision, as shared entries do. They cost next to nothing, and so the odd cells of a regular mesh are solved
/// exactly too.
constexpr std::size_t few_unshared = 16;

/// The options of the same names. A negative value stands for one that was not given.
struct DatabaseSettings {
  PCDBPatchDatabaseType database_type = PC_DBPATCH_DATABASE_AUTO;
  PCDBPatchMetric metric = PC_DBPATCH_METRIC_SPECTRAL;
  PCDBPatchMatch match = PC_DBPATCH_MATCH_BEST;
  PCDBPatchPrecision precision = PC_DBPATCH_PRECISION_AUTO;
  PetscReal tol = PETSC_DEFAULT;
  PetscInt database_size = PETSC_DECIDE, batch_size = PETSC_DECIDE, seed = 0, max_it = 25;
  PetscBool bootstrap = PETSC_FALSE, scale = PETSC_TRUE, align = PETSC_TRUE;
  PetscBool pseudoinverse = PETSC_FALSE, monitor = PETSC_FALSE;
  PetscReal max_memory = 16000, exchange_memory = 64;
  bool matching_given = false; ///< The metric or the match was given, if only as its default.

  /// The type in effect: the settings that only greedy has turn auto into greedy.
  PCDBPatchDatabaseType type() const
  {
    const bool greedy_given = tol > 0 || database_size > 0 || matching_given;
    return database_type == PC_DBPATCH_DATABASE_AUTO && greedy_given ? PC_DBPATCH_DATABASE_GREEDY : database_type;
  }
  PetscReal tolerance() const
  {
    // A looser tolerance gives fewer entries, and more iterations. A spectral one below 1 keeps every eigenvalue of
    // A B^-1 away from zero. The l1 distance is absolute and has no such scale, so its default shares only copies.
    constexpr PetscReal default_spectral = 0.25, default_l1 = 1e-7;
    if (tol > 0) return tol;
    return metric == PC_DBPATCH_METRIC_L1 ? default_l1 : default_spectral;
  }
  /// The narrowest storage that an entry may get. unshared says that it is one of many that serve one patch each.
  Storage least_storage(bool unshared) const
  {
    const bool automatic = precision == PC_DBPATCH_PRECISION_AUTO && type() == PC_DBPATCH_DATABASE_AUTO;
    if (precision == PC_DBPATCH_PRECISION_HALF || (automatic && unshared)) return {Precision::half, true};
    return {precision == PC_DBPATCH_PRECISION_SINGLE ? Precision::single : Precision::full};
  }
  bool clusters() const
  {
    return database_type == PC_DBPATCH_DATABASE_KMEANS || database_type == PC_DBPATCH_DATABASE_VARMIN;
  }
  bool operator==(const DatabaseSettings &) const = default;
};

} // namespace dbpatch
