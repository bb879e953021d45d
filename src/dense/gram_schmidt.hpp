// Gram-Schmidt with pivoting, which finds the rank of some vectors and a basis of their span.
//
// Each step takes the vector with the largest residual. So the basis is graded: a later vector is smaller, and its
// rounding does not spread to the earlier ones. A step costs two passes over all the vectors.
#pragma once

#include "dense/square.hpp"

namespace dbpatch
{

/// Vectors of one length, one after the other.
struct Vectors {
  explicit Vectors(std::size_t vector_length, std::size_t count = 0) : length(vector_length), values(count * length) {}

  std::size_t size() const { return length == 0 ? 0 : values.size() / length; }
  std::span<PetscScalar> operator[](std::size_t k) { return {values.data() + k * length, length}; }
  std::span<const PetscScalar> operator[](std::size_t k) const { return {values.data() + k * length, length}; }
  void push_back(std::span<const PetscScalar> vector) { values.insert(values.end(), vector.begin(), vector.end()); }

  std::size_t length;
  std::vector<PetscScalar> values;
};

/// to += factor * from
void add_multiple(PetscScalar factor, std::span<const PetscScalar> from, std::span<PetscScalar> to);

struct GramSchmidt {
  /// Stops when no residual has a 2-norm above the threshold, or after the given number of steps.
  GramSchmidt(Vectors vectors, PetscReal threshold, std::size_t most_steps = SIZE_MAX);

  std::size_t rank() const { return pivots.size(); }
  /// The norm of the residual that a step took.
  PetscReal size_of(std::size_t step) const { return std::abs(coefficients[step][pivots[step]]); }

  std::vector<std::size_t> pivots; ///< The vector that each step took.
  Vectors basis;                   ///< Orthonormal.
  Vectors coefficients;            ///< For each step, the component of every vector along that of the basis.
};

} // namespace dbpatch
