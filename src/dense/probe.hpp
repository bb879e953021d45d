// Tests in O(n^2) whether the inverse of a definite matrix B serves a patch A.
//
// A few steps of CG on A, preconditioned by B^-1, give Ritz values of B^-1 A. They lie inside its spectrum, and find an
// eigenvalue that stands far from the others almost at once. So a patch that fails is surely far from B, and one that
// passes is very likely near. Single precision is enough for that. A probe takes at most 10 steps, each with one
// product by A and one by B^-1.
#pragma once

#include "base/simd.hpp"
#include "dense/square.hpp"

#include <array>

namespace dbpatch
{

/// A real matrix in single precision, whose rows are padded with zeros to whole SIMD vectors.
struct Compact {
  /// Takes factor * a, with zeros at the places that an order leaves vacant. Returns false if a is not real.
  bool assign(SquareView a, Order order = {}, PetscReal factor = 1);

  float operator()(std::size_t i, std::size_t j) const { return values[i * padded(n) + j]; }

  std::size_t n = 0;
  std::vector<float> values;
  std::vector<float> mask; ///< Like a row: 0 at a vacant place, and else 1.
  bool has_vacancy = false;
};

/// The tridiagonal Lanczos matrix T of a probe, whose eigenvalues are the Ritz values.
struct RitzValues {
  static constexpr std::size_t most_steps = 10; ///< Keeps the cost O(n^2) for patches of any size.

  /// Whether the patch seemed symmetric and definite, with all Ritz values between 1 / factor and factor.
  bool within(float factor) const;

  std::size_t steps = 0; ///< 0 if the patch turned out not to be symmetric and definite.
  std::array<float, most_steps> diagonal{}, couplings{}; ///< The values of T beside its diagonal are held as squares.
};

class Probe
{
public:
  /// The inverse is applied to the places of the patch that are not vacant, as the smoother would apply it.
  RitzValues run(const Compact &patch, const Compact &inverse);

private:
  std::vector<float> start_, vectors_;
};

} // namespace dbpatch
