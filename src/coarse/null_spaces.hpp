// The null spaces of the coarse operator follow those of the matrix.
//
// For each vector v they need a coarse vector c with P c near v. The values of v at the vertices are tried first, for
// two products with P. If they do not fit, LSQR finds the least squares solution, for two products in each iteration. A
// vector that still does not fit is left out.
#pragma once

#include "base/handle.hpp"

#include <array>
#include <vector>

namespace dbpatch
{

/// A matrix's null space, that of its transpose, and its near-null space. Any may be NULL.
struct NullSpaces : std::array<Handle<MatNullSpace>, 3> {
  NullSpaces() = default;
  explicit NullSpaces(Mat matrix);
};

/// Collective. Gives the coarse operator the part of each of the matrix's spaces that P reproduces, and returns those.
/// It replaces or removes what the last call returned, and leaves a space that the user gave it. P is AIJ.
NullSpaces restrict_null_spaces(Mat matrix, Mat interpolation, Mat coarse, const NullSpaces &last);

/// Collective. The space that the vectors span, or nothing. It makes them orthonormal, and leaves out those of which no
/// more than the share `least` is new.
Handle<MatNullSpace> span_of(MPI_Comm comm, const std::vector<Handle<Vec>> &vectors, PetscReal least);

/// Collective. Functions on the rows of an AIJ P, at its vertices. Nothing unless each column has a row of its own.
std::vector<Handle<Vec>> at_vertices(Mat interpolation, const std::vector<std::vector<PetscReal>> &functions);

/// Collective. Gives the spaces of a matrix to E^T A E, where the embedding E has a single 1 in each row.
void embed_null_spaces(Mat from, Mat embedding, Mat to);

/// Gives the spaces of a matrix to a copy of it, or of its transpose.
void copy_null_spaces(Mat from, Mat to, bool transposed);

} // namespace dbpatch
