// Which component of which field each unknown belongs to.
//
// A whole vertex has one unknown of each component, so its size bounds their number. Every usual numbering keeps the
// components in one order within each entity, either as u v u v or as u u v v. These guesses, and those that the user's
// hints give, are put to the test of balance.hpp, and the first that passes is taken. coarse/constants.hpp settles what
// they leave open.
#pragma once

#include "topology/balance.hpp"

namespace dbpatch
{

/// A larger vertex is a whole section of a thin body, or no vertex. Its components are then among the first divisors.
constexpr PetscInt most_components = 32;

using Functions = std::vector<std::vector<PetscReal>>;

/// The real parts of the matrix's near-null vectors, on the owned unknowns.
Functions near_null_vectors(Mat matrix);

/// Collective. The block size and the component of each local unknown, or one component if a block is a whole
/// discontinuous cell. It reads no values.
std::pair<PetscInt, std::vector<PetscInt>> declared_components(Mat matrix, const Entities &entities);

struct Components {
  /// Collective.
  Components(Mat matrix, const Entities &entities, const Balance &balance);

  PetscInt count = 1;
  std::vector<PetscInt> of; ///< For each local unknown, or -1 if its entity does not fit the guess.
  Verdict verdict;
  std::string source; ///< For the view, if there are several.
  bool given = false; ///< By the user, for every unknown.

  PetscInt slots = 1;         ///< The unknowns of a whole vertex. With fields in cells of their own, of one of each.
  std::vector<PetscInt> slot; ///< For each local unknown of a whole vertex, its place there. For the others, -1.
};

} // namespace dbpatch
