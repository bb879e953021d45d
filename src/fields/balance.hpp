// The test of a guess at the components, and at their constants.
//
// Away from a Dirichlet boundary, the matrix takes the constant function of each component to about zero. So the values
// of a row cancel within each component, once they are multiplied by the coefficients of that constant. We say that the
// row balances. Each guess is tried with two constants: 1 everywhere, as in a nodal basis, and 1 at the vertices alone,
// as in a hierarchical one. A mass term disturbs only the row's own component. If the rows and columns of the matrix
// were scaled, neither constant fits. A test reads a few hundred rows, whatever the size of the matrix.
#pragma once

#include "matrix/operator.hpp"
#include "mesh/entities.hpp"

namespace dbpatch
{

/// How the constant function is written.
enum class Basis {
  nodal,        ///< All ones, as in a Lagrange or Bernstein basis.
  hierarchical, ///< Ones at the vertices, and zeros elsewhere.
  other         ///< It has to be solved for, as in a Hermite basis.
};

/// A sum below this share of the diagonal counts as zero. The bound must let a small mass term pass, and refuse a wrong
/// guess, which leaves ten times as much.
constexpr PetscReal balanced_sum = 0.03;

struct Verdict {
  bool apart = false; ///< The constant of one component leaves the others alone.
  Basis basis = Basis::other;
  bool exact = false;   ///< The constants leave their own components alone too, as they do without a mass term.
  PetscReal misfit = 1; ///< Ranks guesses that are apart: the mean of what does not cancel between components.
};

class Balance
{
public:
  /// Collective. Picks the sample.
  Balance(const Operator &op, const Entities &entities);

  /// Collective. component is below count for each local unknown, or -1 if the guess has no answer.
  Verdict judge(const std::vector<PetscInt> &component, PetscInt count) const;

  /// What an owned row makes of the constants, relative to its diagonal. The first result is the sum over the row's own
  /// component, with its sign. The second is the largest modulus of a sum over another component. constant has a value
  /// for each local unknown, or is empty for all ones.
  std::pair<PetscReal, PetscReal> residuals(PetscInt row, const std::vector<PetscInt> &component, PetscInt count,
                                            std::span<const PetscReal> constant) const;

  PetscScalar diagonal(PetscInt row) const { return op_.diagonal[row]; }
  LocalMatrix matrix() const { return {op_.rows, names_, entities_.halo}; }

  /// The modulus of the diagonal at each local unknown. It is 0 for one that takes no part: a constrained row, or an
  /// unknown in no cell or in very many. A last 0 stands for the unknowns outside the halo.
  std::vector<PetscReal> sizes;
  /// For each local unknown, 1 if it takes part or is constrained, and 0 for a multiplier or a pressure.
  std::vector<PetscInt> in_field;
  std::vector<char> is_vertex; ///< For each entity: no unknown of a field is above it.

private:
  void pick_sample();
  /// The least number of unknowns that take part, over the cells of an entity.
  PetscInt fewest_in_a_cell(PetscInt entity) const;

  const Operator &op_;
  const Entities &entities_;
  GhostRows names_;
  /// Some owned rows of each of some entities: first of vertices, and then of others.
  std::array<std::map<PetscInt, std::vector<PetscInt>>, 2> sample_;
  mutable std::vector<PetscReal> sums_, largest_;
};

} // namespace dbpatch
