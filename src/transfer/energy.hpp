// Lowers the energy sum_j p_j^T A p_j of the columns of an interpolation, on a fixed pattern.
//
// Columns of low energy are smooth, as the hat functions of the mesh are. The method is CG on all the columns at once,
// preconditioned by the diagonal block of each class. Every search direction is projected, so that each row keeps its
// sum and whatever else it reproduces. The first gradient and each step but the last take one product of product.hpp,
// which costs about one MatMult on the rows that may change.
#pragma once

#include "transfer/product.hpp"

#include <numeric>

namespace dbpatch
{

/// The classes whose rows may change, each only at right angles to some orthonormal vectors.
struct Freedoms {
  /// Takes what is forbidden out of a change to a row of the f-th class.
  template <class Value>
  void project(std::size_t f, std::size_t width, Value *row) const
  {
    const auto vectors = fixed[f];
    for (std::size_t k = 0; k < vectors.size(); k += width) {
      const PetscReal along = std::inner_product(&vectors[k], &vectors[k] + width, row, 0.0);
      for (std::size_t t = 0; t < width; ++t) row[t] -= along * vectors[k + t];
    }
  }

  /// Takes over the f-th class of others.
  void append(const Freedoms &others, std::size_t f)
  {
    classes.push_back(others.classes[f]);
    fixed.push_back(others.fixed[f]);
  }

  std::vector<std::size_t> classes;
  Ragged<PetscReal> fixed; ///< For each of them, its vectors one after the other.
};

/// Collective. It uses the real part of the matrix, and stops early if that turns out not to be definite.
void minimize_energy(const Operator &op, const Classes &classes, const Freedoms &freedoms, PetscInt steps,
                     LocalInterpolation &p);

/// Collective. How much the energy would fall if each of those classes moved alone, as a share of the sum of their
/// diagonal values. That is about the mean square of the change to a row. It takes one product.
PetscReal excess_energy(const Operator &op, const Classes &classes, const Freedoms &freedoms, LocalInterpolation &p);

} // namespace dbpatch
