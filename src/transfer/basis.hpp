// The first values of the interpolation, which reproduce the constant and a few smooth functions.
//
// For one class (classes.hpp), the functions are made orthonormal on its vertices. The row of least norm that
// reproduces them is then the sum of the functions at the vertices, each times its value at the row's unknown. A class
// costs one Gram-Schmidt on a few short vectors.
#pragma once

#include "fields/components.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

/// Collective. The functions besides the constant that the coarse space should hold, on every local unknown: the
/// coordinates, else the matrix's near-null vectors.
Functions smooth_functions(Mat matrix, const Halo &halo, const Coordinates &coordinates);

/// The constant and those functions that the vertices of a class can tell apart, made orthonormal on the vertices.
/// Keeps its memory from one class to the next.
class ClassBasis
{
public:
  void compute(std::span<const PetscInt> vertices, std::span<const PetscInt> rows, const Functions &functions);
  /// Writes the values of least norm that reproduce the basis in row r of the class. Returns whether they look like an
  /// interpolation, which they do not across a periodic boundary.
  bool reproduce(std::size_t r, PetscReal *row) const;
  std::span<const PetscReal> at_vertices(std::size_t k) const { return {&values_[k * length_], vertices_}; }

  std::size_t size = 0; ///< The functions in use, of which the constant is the first. It may be lowered.

private:
  std::size_t vertices_ = 0, length_ = 0;
  std::vector<PetscReal> values_; ///< Each function at the vertices and then at the rows.
};

} // namespace dbpatch
