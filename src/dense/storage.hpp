// The forms in which an inverse is stored, and the choice among them.
//
// An inverse that serves one patch is read from memory in every apply, so its bytes are its cost. It may be rounded to
// single or half precision, as far as its condition number allows, and of a symmetric one only a triangle need be kept.
// Choosing and converting take O(n^2). Whatever the form, the arithmetic on it is in double precision.
#pragma once

#include "dense/square.hpp"

namespace dbpatch
{

/// The SIMD kernels load whole vectors, so this many readable bytes must follow the values of a stored matrix.
constexpr std::size_t overread_bytes = 64;

enum class Precision : std::uint8_t { full, single, half };

struct Storage {
  /// Of a matrix of size n.
  std::size_t bytes(std::size_t n) const;
  bool operator==(const Storage &) const = default;

  /// Values in half precision follow one double, by which they are to be multiplied.
  Precision precision = Precision::full;
  /// Only the lower triangle L is stored, with its diagonal halved. The matrix is L + L^T, and so exactly symmetric.
  bool triangle = false;
};

/// The narrowest form, down to the given one, whose rounding the matrix's condition number allows.
Storage narrowest_storage(SquareView inverse, PetscReal condition, Storage least);

/// These convert between a whole matrix and its stored form. Both are laid out by rows.
void store_values(SquareView matrix, Storage storage, void *values);
void load_values(const void *values, Storage storage, std::size_t n, PetscScalar *matrix);

} // namespace dbpatch
