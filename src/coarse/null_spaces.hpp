// The null spaces of the coarse operator follow those of the matrix.
#pragma once

#include "base/handle.hpp"

#include <array>

namespace dbpatch
{

/// A matrix's null space, that of its transpose, and its near-null space. Any may be NULL.
struct NullSpaces : std::array<Handle<MatNullSpace>, 3> {
  NullSpaces() = default;
  explicit NullSpaces(Mat matrix);
};

/// Collective. Gives the coarse operator the part of each of the matrix's spaces that P0 reproduces, and returns those.
/// It replaces or removes what the last call returned, and leaves a space that the user gave it. P0 is AIJ.
NullSpaces restrict_null_spaces(Mat matrix, Mat interpolation, Mat coarse, const NullSpaces &last);

/// Gives the spaces of a matrix to a copy of it, or of its transpose.
void copy_null_spaces(Mat from, Mat to, bool transposed);

} // namespace dbpatch
