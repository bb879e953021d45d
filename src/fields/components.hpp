// Which component of which field each unknown belongs to.
//
// A whole vertex, which has lost no unknown to a boundary, has one unknown of each component. So its size bounds their
// number. We call the places of its unknowns slots. The guesses are put to the test of balance.hpp in this order:
//
// 1. The user's hint: the block size, or near-null vectors that start with the translations. It stands unless a later
//    guess passes. If it passes itself, only guesses with more components are tried.
// 2. Without a hint, and if vertices come in several sizes: fields that share no cell, each with its own number of
//    components.
// 3. Each divisor of the size of a vertex, from the largest down. A body that is one cell thick has several unknowns of
//    one component at each vertex, and so passes only with a smaller divisor.
//
// The last two try both usual orders within each entity, u v u v and u u v v, which cover numbering by node and by
// component. An order that changes from one vertex to the next needs the translations. A guess costs one pass over the
// unknowns and one test. fields/constants.hpp settles what the guesses leave open.
#pragma once

#include "fields/balance.hpp"

namespace dbpatch
{

/// Bounds the guesses, and so the time. A vertex with more unknowns is a whole section of a thin body, or no vertex,
/// and its number of components is among the smaller divisors.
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

  /// The number of unknowns at a whole vertex. For fields that share no cell, it is the sum over the fields.
  PetscInt slots = 1;
  std::vector<PetscInt> slot; ///< For each local unknown of a whole vertex, its place there. For the others, -1.
};

} // namespace dbpatch
