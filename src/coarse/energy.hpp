// Lowers the energy sum_j p_j^T A p_j of the columns of an interpolation, on a fixed pattern.
#pragma once

#include "coarse/classes.hpp"

namespace dbpatch
{

/// A sparse matrix with a row for each local unknown. The rows of one class have the same columns.
struct Weights {
  Ragged<PetscInt> columns; ///< At most halo.size(), which stands for one that no owned row has.
  Ragged<PetscReal> values;
  std::size_t longest = 0; ///< Of the rows on any rank.
};

/// A class whose rows may change, but only at right angles to some orthonormal vectors.
struct Freedom {
  std::size_t which;
  Ragged<PetscReal> fixed;
};

/// Collective. Conjugate gradients, preconditioned by the diagonal block of each class. It uses the real part of the
/// matrix, and stops early if that turns out not to be definite.
void minimize_energy(const LocalMatrix &matrix, const CellStars &stars, const Classes &classes,
                     const std::vector<Freedom> &freedoms, PetscInt steps, Weights &weights);

} // namespace dbpatch
