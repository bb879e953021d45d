// The matrix of one star, with the cell smoother on it.
//
// A piece is the part of a cell that is in the star. Both operators are sums over the pieces, so the star's own dense
// matrix, which is several times larger, is never formed.
#pragma once

#include "patches/gather.hpp"

namespace dbpatch
{

class StarProblem
{
public:
  static constexpr PetscInt most_pieces = 64;

  /// The pieces are in the numbering of gather's halo. scaling is 0 for a constrained unknown, and sign is that of the
  /// diagonal.
  StarProblem(Gather &gather, const Ragged<PetscInt> &pieces, const std::vector<PetscReal> &scaling, PetscReal sign);

  /// For a sound star. The least Ritz value of preconditioned CG, or NaN if the star turns out not to be definite.
  PetscReal least_eigenvalue() const;

  bool is_sound = true;    ///< Every piece is real, symmetric and definite.
  PetscReal invariant = 0; ///< The sum of the squares of the matrix, which copies share.

private:
  /// y is the smoother or the matrix, times x.
  void apply(const std::vector<PetscScalar> &x, std::vector<PetscScalar> &y, bool smoother) const;

  Ragged<PetscInt> places_; ///< Of the free unknowns of each piece.
  std::vector<PetscReal> weights_;
  /// For each piece: its Cholesky factor, and its values that no earlier piece has.
  std::vector<Square> factors_, shares_;
};

} // namespace dbpatch
