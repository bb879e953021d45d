// The test of a guess at the components, and at their constants.
//
// The rows of a sample of entities are summed (row_sums.hpp) with two constants: 1 everywhere, as in a nodal basis, and
// 1 at the vertices alone, as in a hierarchical one. If the rows and columns of the matrix were scaled, neither fits. A
// test reads a few hundred rows, whatever the size of the matrix.
#pragma once

#include "fields/row_sums.hpp"
#include "mesh/entities.hpp"

namespace dbpatch
{

/// How the constant function is written.
enum class Basis {
  nodal,        ///< All ones, as in a Lagrange or Bernstein basis.
  hierarchical, ///< Ones at the vertices, and zeros elsewhere.
  other         ///< It has to be solved for, as in a Hermite basis.
};

struct Verdict {
  bool apart = false; ///< The constant of one component leaves the others alone.
  Basis basis = Basis::other;
  bool exact = false;   ///< The constants leave their own components alone too, as they do without a mass term.
  PetscReal misfit = 1; ///< Ranks guesses that are apart: the mean of what does not cancel between components.
};

/// An unknown in no cell, or in very many, takes no part in its sums.
class Balance : public RowSums
{
public:
  /// Collective. Picks the sample.
  Balance(const Operator &op, const Entities &entities);

  /// Collective. component is below count for each local unknown, or -1 if the guess has no answer.
  Verdict judge(const std::vector<PetscInt> &component, PetscInt count) const;

  /// For each local unknown, 1 if it takes part or is constrained, and 0 for a multiplier or a pressure.
  std::vector<PetscInt> in_field;
  std::vector<char> is_vertex; ///< For each entity: no unknown of a field is above it.

private:
  void pick_sample();
  /// The least number of unknowns that take part, over the cells of an entity.
  PetscInt fewest_in_a_cell(PetscInt entity) const;

  const Entities &entities_;
  /// Some owned rows of each of some entities: first of vertices, and then of others.
  std::array<std::map<PetscInt, std::vector<PetscInt>>, 2> sample_;
};

} // namespace dbpatch
