// The matrix of one star, and the least eigenvalue that it has when the cell smoother preconditions it.
//
// A piece is the part of a cell that is in the star. Both operators are sums over the pieces, so the star's own dense
// matrix, which is several times larger, is never formed. The eigenvalue is estimated by CG. A piece of size n costs
// one Cholesky factorization, and O(n^2) in each step.
#pragma once

#include "dense/copies.hpp"
#include "patches/gather.hpp"

namespace dbpatch
{

class StarProblem
{
public:
  static constexpr PetscInt most_pieces = 64; ///< Each has one bit of a 64-bit word.

  /// The pieces are in the numbering of gather's halo. scaling is 0 for a constrained unknown, and sign is that of the
  /// diagonal.
  StarProblem(Gather &gather, const Ragged<PetscInt> &pieces, const std::vector<PetscReal> &scaling, PetscReal sign);

  /// For a sound star. The least Ritz value of preconditioned CG, or NaN if the star turns out not to be definite.
  PetscReal least_eigenvalue() const;

  bool is_sound = true; ///< Every piece is real, symmetric and definite.
  Couplings couplings;

private:
  /// Multiplies x by the smoother if that is set, and else by the matrix.
  void apply(const std::vector<PetscScalar> &x, std::vector<PetscScalar> &y, bool smoother) const;

  Ragged<PetscInt> places_;        ///< Of the free unknowns of each piece.
  std::vector<PetscReal> weights_; ///< The symmetric overlap weights W^1/2 of the pieces.
  /// For each piece: its Cholesky factor, and its values that no earlier piece has.
  std::vector<Square> factors_, shares_;
};

} // namespace dbpatch
