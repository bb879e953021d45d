// Lowers the energy sum_j p_j^T A p_j of the columns of an interpolation, on a fixed pattern.
//
// Columns of low energy are smooth, as the hat functions of the mesh are. The method is CG on all the columns at once,
// preconditioned by the diagonal block of each class. Every search direction is projected, so that each row keeps its
// sum and whatever else it reproduces. The first gradient and each step but the last take one product of product.hpp,
// which costs about one MatMult on the rows that may change.
#pragma once

#include "transfer/product.hpp"

namespace dbpatch
{

/// The classes whose rows may change, each only at right angles to some orthonormal vectors.
struct Freedoms {
  std::vector<std::size_t> classes;
  Ragged<PetscReal> fixed; ///< For each of them, its vectors one after the other.
};

/// Collective. It uses the real part of the matrix, and stops early if that turns out not to be definite.
void minimize_energy(const Operator &op, const Classes &classes, const Freedoms &freedoms, PetscInt steps,
                     LocalInterpolation &p);

} // namespace dbpatch
