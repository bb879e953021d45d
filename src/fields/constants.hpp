// The constant function of each component, which the coarse space has to hold.
//
// The guesses of fields/components.hpp are enough for one field in a nodal basis. Otherwise the matrix is asked. A
// function that is 1 in one slot of every whole vertex is extended to the other unknowns (extension.hpp). If the slot
// carries a component's constant, the extension comes out large at that component's unknowns and zero at the others,
// whatever the degrees and the order. If the slot holds a derivative, as in a Hermite basis, the extension leaves a
// residual at the vertices. A constant that is neither nodal nor hierarchical is solved for in the same way.
//
// Asking costs 20 to 60 MatMults if no guess passed. If one did, only the entities whose rows do not balance are asked
// about, as where one component was eliminated.
#pragma once

#include "fields/components.hpp"

namespace dbpatch
{

struct Constants {
  /// Collective.
  Constants(const Entities &entities, const Balance &balance, const Components &guess);

  PetscInt count;                  ///< Of the components.
  std::vector<PetscInt> component; ///< Of each local unknown, or -1 if it takes no part.
  Basis basis;
  PetscInt slots;               ///< The unknowns at a whole vertex.
  bool has_derivatives = false; ///< Some unknowns at a vertex carry no constant.
  // Both are empty in a nodal basis.
  std::vector<PetscReal> values;   ///< For each local unknown, roughly that of its component's constant.
  std::vector<PetscInt> unsettled; ///< For each owned unknown, 1 if its value comes from the sweeps and is not exact.
  std::string source;              ///< Of the components, for the view.
};

} // namespace dbpatch
