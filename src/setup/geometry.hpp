// The stages of a setup that find out which unknowns belong together: the cells, and the patches.
#pragma once

#include "patches/choice.hpp"
#include "patches/discretization.hpp"
#include "setup/config.hpp"
#include "setup/reading.hpp"

namespace dbpatch
{

/// It lasts as long as the pattern.
struct Geometry {
  /// Frees what the discretizations have worked out for one setup.
  void trim() const;
  /// Throws the reason if there are none.
  const std::shared_ptr<Discretization> &required_cells() const;

  DM plex = nullptr;                     ///< That of the configuration, if it describes the matrix.
  std::string misfit;                    ///< Why it does not.
  std::shared_ptr<Discretization> cells; ///< NULL if there are none, or if no stage needs them.
  std::string no_cells, recipes;         ///< Why there are none, and how they were looked for.
  /// The patches that the user gave or asked for. NULL if they are the cells.
  std::shared_ptr<Discretization> own_patches;
};

/// Collective.
Geometry find_geometry(const Config &config, const Reading &reading);

/// The patches of the smoother.
struct PatchChoice {
  std::shared_ptr<Discretization> patches;
  bool took_stars = false;          ///< They were chosen in place of the cells.
  std::optional<StarSample> sample; ///< From which the choice is made.
};

/// Collective. The user's own patches, else the cells. The stars of those take their place if a measurement finds them
/// faster, and the settings leave the choice open. last is for the same geometry, or empty.
PatchChoice choose_patches(const Config &config, const Reading &reading, const Geometry &geometry, PatchChoice last);

} // namespace dbpatch
