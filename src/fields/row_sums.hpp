// The test of row sums, from which a setup learns how the constant function is written.
//
// Away from a Dirichlet boundary, the matrix takes the constant function of each component to about zero. So the values
// of a row cancel within each component, once they are multiplied by the coefficients of that constant. We say that the
// row balances. A mass term disturbs only the row's own component. A test reads one row.
#pragma once

#include "matrix/operator.hpp"

#include <functional>

namespace dbpatch
{

/// A sum below this share of the diagonal counts as zero. The bound must let a small mass term pass, and refuse a wrong
/// guess, which leaves ten times as much.
constexpr PetscReal balanced_sum = 0.03;

/// A guess at the constants.
struct ConstantGuess {
  PetscInt count = 1;                  ///< Of the components.
  std::span<const PetscInt> component; ///< Of each local unknown, or -1 if it has none. Empty if all are the first.
  std::span<const PetscReal> values;   ///< At each local unknown. Empty if all are 1.
};

/// What a row makes of the constants, relative to its diagonal.
struct Leftover {
  bool balances() const { return std::max(std::abs(own), across) < balanced_sum; }

  PetscReal own = 0;    ///< The sum over the row's own component.
  PetscReal others = 0; ///< That over all the others.
  PetscReal across = 0; ///< The largest modulus of a sum over one other component, in the row's unit.
};

class RowSums
{
public:
  /// Collective. The unknowns are numbered by the halo.
  RowSums(const Operator &op, const Halo &halo);

  /// For an owned row that takes part.
  Leftover of(PetscInt row, const ConstantGuess &guess = {}) const;
  /// Collective. The mean of a measure over a sample of the rows that take part, or 0 if none does.
  double mean(const ConstantGuess &guess, const std::function<double(const Leftover &)> &measure) const;
  /// Collective. The share of that sample which balances.
  double balanced_share(const ConstantGuess &guess = {}) const { return mean(guess, &Leftover::balances); }

  PetscScalar diagonal(PetscInt row) const { return op_.diagonal[row]; }
  LocalMatrix matrix() const { return {op_.rows, names_, halo_}; }

  /// The modulus of the diagonal at each local unknown, or 0 for one that takes no part, such as a constrained row. A
  /// last 0 stands for the unknowns outside the halo.
  std::vector<PetscReal> sizes;

private:
  const Operator &op_;
  const Halo &halo_;
  GhostRows names_;
  mutable std::vector<PetscReal> sums_, largest_;
};

} // namespace dbpatch
