// Whether vertex stars would solve a problem faster than cells.
//
// A star solves its own few cells exactly. The measurement asks how well the cells do on that small problem: some steps
// of CG on it, preconditioned by its cells, estimate the least eigenvalue. For Poisson's equation at a low degree that
// is a few tenths. It is far smaller where the cells miss a mode of low energy, such as a field without divergence in a
// nearly incompressible solid, and their iterations grow like its inverse square root. A model of the costs then
// weighs those iterations against the larger patches. A few stars are tried, for about one MatMult in all.
#pragma once

#include "matrix/operator.hpp"
#include "mesh/entities.hpp"

namespace dbpatch
{

/// A few stars. They depend on the pattern alone, and so serve many setups.
class StarSample
{
public:
  /// Collective.
  StarSample(const Operator &op, const Entities &entities);

  /// Collective. The time of a solve with stars, over that with cells. It is infinite unless the sample is real,
  /// symmetric and definite.
  double time_ratio(const Operator &op) const;

  // Over all ranks:
  PetscInt largest = 0;  ///< The number of unknowns in the largest star.
  double most_bytes = 0; ///< Of the inverses of one rank's stars, if none is shared or rounded.

private:
  /// Some patches over all ranks, with the sums of the squares and of the cubes of their sizes.
  struct Work {
    double count = 0, squares = 0, cubes = 0;
  };

  /// Collective. The time ratio for that least eigenvalue.
  double predict(const Operator &op, double eigenvalue, bool stars_repeat) const;

  std::vector<Ragged<PetscInt>> pieces_; ///< For each star, its part of each of its cells, in global indices.
  Work cells_, stars_;
  double overlap_ = 0; ///< The vertices of a cell, on average.
};

} // namespace dbpatch
