// The stage of a setup that builds the smoother, and tests it on the trial vector.
//
// Its recipes go from the cheapest to the safest:
//
// 1. The last smoother with a new scaling, if it still responds to the trial as it did.
// 2. A new database, of the type that the settings name.
// 3. The same with level weights on the patches that float (database/floating.hpp).
// 4. Under database type auto, an inverse for each patch, without level weights and then with them.
#pragma once

#include "setup/geometry.hpp"

namespace dbpatch
{

struct Smoothing {
  const Layout &layout() const { return patches->cells; }
  std::size_t bytes() const;

  // Each of these refers to those before it.
  std::shared_ptr<Discretization> patches;
  std::optional<Database> database;
  std::unique_ptr<Smoother> smoother;

  Response response;         ///< Of the smoother when it was built. Empty unless a later setup may keep it.
  bool is_symmetric = false; ///< A later setup has tested that.
  /// The factor of its steps in a composition, once that was chosen for the preconditioning matrix.
  std::optional<PetscReal> step_damping;
  std::string recipes;
};

/// The overlap weights in effect. Stars get none by default, except those of a DMPlex outside an additive dbcombo.
PCDBPatchWeights weights_of(const Config &config, bool has_plex, bool took_stars);

/// Collective. Reads the patches as the given type of database compares them. op is NULL if they come from a callback.
PatchReader make_reader(const Config &config, const Layout &patches, const Operator *op, PCDBPatchDatabaseType type);

/// Collective. last holds what may serve again: the database as a start, and the smoother too if that is there.
Smoothing make_smoothing(const Config &config, const Reading &reading, const Geometry &geometry,
                         const PatchChoice &choice, Smoothing last);

} // namespace dbpatch
