// The method in plain dense algebra, as the truth that the library is tested against.
#pragma once

#include "support/support.hpp"

namespace dbpatch::test
{

using Values = std::vector<PetscScalar>;

/// A square matrix, whole on every rank.
struct Dense {
  explicit Dense(std::size_t size) : n(size), values(size * size) {}
  /// Collective.
  explicit Dense(Mat matrix);
  /// Collective. The PC as a matrix.
  explicit Dense(PC pc);

  PetscScalar &operator()(std::size_t i, std::size_t j) { return values[i * n + j]; }
  PetscScalar operator()(std::size_t i, std::size_t j) const { return values[i * n + j]; }
  Dense operator*(const Dense &other) const;
  Values operator*(const Values &x) const;
  Dense block(std::span<const PetscInt> indices) const;
  Dense transposed() const;
  /// By Gauss-Jordan elimination.
  Dense inverse() const;
  /// Of a Hermitian matrix, in increasing order.
  std::vector<PetscReal> eigenvalues() const;
  PetscReal two_norm() const;

  std::size_t n;
  Values values;
};

/// W_l (sum_k V_k^T A_k^-1 V_k) W_r x, with a 1x1 patch for each unknown in no other.
Values additive_formula(const Dense &a, Ragged<PetscInt> patches, const Values &x,
                        const std::string &weights = "symmetric");

/// Collective. The patches that a PC found, over all ranks.
Ragged<PetscInt> patches_of(PC pc);
/// The lists as a sorted list of sorted lists.
std::vector<std::vector<PetscInt>> as_sets(const Ragged<PetscInt> &lists);

/// Collective. The PC, or its transpose, applied to x.
Values applied(PC pc, Vec x, bool transpose = false);

/// Collective. What one apply logs, over all ranks.
double flops_of_apply(PC pc);

/// Collective. The largest distance from a patch to its entry, by an SVD or for l1 by a sum. It reads the matrix anew,
/// and expects all ranks that hold an entry to hold the same values.
PetscReal largest_patch_error(PC pc);

} // namespace dbpatch::test
