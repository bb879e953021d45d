// The settings that say how far the blocks of a dbcell may share their values.
#pragma once

#include "dense/element.hpp"

namespace dbpatch
{

/// The rounding in an element matrix of high degree can exceed rounding_tolerance: it was 3e-12 for isoparametric P4.
/// Unless the user sets a tolerance, a basis may allow for that much. More would begin to show in the residual of a
/// solve.
constexpr PetscReal loosest_rounding = 1e-11;
/// Enough for a coefficient that is linear in each tetrahedron, with a mass term. A basis of more matrices seldom pays,
/// and the search for it takes longer.
constexpr PetscInt default_max_rank = 32;

struct Sharing {
  /// For blocks that the matrix holds already, and whose values are not to change again.
  Sharing exact() const
  {
    return {std::min(tolerance, rounding_tolerance), std::min(tolerance, rounding_tolerance), max_rank};
  }
  bool operator==(const Sharing &) const = default;

  PetscReal tolerance = rounding_tolerance;
  PetscReal loosest = loosest_rounding; ///< A basis takes the least tolerance up to this that its blocks need.
  PetscInt max_rank = default_max_rank; ///< For one pair of components.
};

} // namespace dbpatch
