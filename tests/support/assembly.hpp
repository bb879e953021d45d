// What the tensor-product problems share: polynomials on the unit interval, and a matrix from its values.
#pragma once

#include "support/dense.hpp"

namespace dbpatch::test
{

using Polynomial = std::vector<double>; // From the constant term up.

inline Polynomial operator*(const Polynomial &a, const Polynomial &b)
{
  Polynomial product(a.size() + b.size() - 1);
  for (std::size_t i = 0; i < a.size(); ++i)
    for (std::size_t j = 0; j < b.size(); ++j) product[i + j] += a[i] * b[j];
  return product;
}

/// Over the unit interval, of the product of two polynomials or their derivatives.
inline double integral(const Polynomial &a, bool derive_a, const Polynomial &b, bool derive_b)
{
  double sum = 0;
  for (int i = derive_a ? 1 : 0; i < std::ssize(a); ++i)
    for (int j = derive_b ? 1 : 0; j < std::ssize(b); ++j)
      sum +=
          a[i] * (derive_a ? i : 1) * b[j] * (derive_b ? j : 1) / (i + j + 1 - (derive_a ? 1 : 0) - (derive_b ? 1 : 0));
  return sum;
}

/// The Lagrange polynomials of some nodes.
inline std::vector<Polynomial> lagrange_basis(const std::vector<double> &nodes)
{
  std::vector<Polynomial> basis(nodes.size(), Polynomial{1});
  for (std::size_t k = 0; k < nodes.size(); ++k)
    for (std::size_t m = 0; m < nodes.size(); ++m)
      if (m != k) basis[k] = basis[k] * Polynomial{-nodes[m] / (nodes[k] - nodes[m]), 1 / (nodes[k] - nodes[m])};
  return basis;
}

/// Values at the same place are added, also those of different ranks.
struct Triplets {
  void add(PetscInt row, PetscInt column, PetscScalar value)
  {
    rows.push_back(row);
    columns.push_back(column);
    values.push_back(value);
  }

  /// Collective. It is square unless a width is given.
  Handle<Mat> assemble(PetscInt size, PetscInt block, PetscInt width = 0)
  {
    Handle<Mat> matrix;
    check(MatCreate(world, matrix.out()));
    check(MatSetSizes(matrix, PETSC_DECIDE, PETSC_DECIDE, size, width > 0 ? width : size));
    check(MatSetBlockSize(matrix, block));
    check(MatSetType(matrix, MATAIJ));
    check(MatSetPreallocationCOO(matrix, std::ssize(rows), rows.data(), columns.data()));
    check(MatSetValuesCOO(matrix, values.data(), INSERT_VALUES));
    return matrix;
  }

  std::vector<PetscInt> rows, columns;
  Values values;
};

} // namespace dbpatch::test
