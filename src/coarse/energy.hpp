// Lowers the energy sum_j p_j^T A p_j of the columns of an interpolation, on a fixed pattern.
#pragma once

#include "coarse/product.hpp"

namespace dbpatch
{

/// The classes whose rows may change, each only at right angles to some orthonormal vectors.
struct Freedoms {
  std::vector<std::size_t> classes;
  Ragged<PetscReal> fixed; ///< For each of them, its vectors one after the other.
};

/// Collective. Conjugate gradients, preconditioned by the diagonal block of each class. It uses the real part of the
/// matrix, and stops early if that turns out not to be definite. Each step reads the free rows once.
void minimize_energy(const MatrixView &view, const Classes &classes, const Freedoms &freedoms, PetscInt steps,
                     LocalInterpolation &p);

} // namespace dbpatch
