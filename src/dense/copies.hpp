// The keys by which the copies of a small matrix find each other.
//
// A fingerprint is the same for copies in the same order, and the sums of Couplings are the same in any order. Each
// takes one pass over the matrix. Neither is a proof. Where one is needed, it comes from metric.hpp or element.hpp.
#pragma once

#include "base/hash.hpp"
#include "dense/signature.hpp"

#include <bit>

namespace dbpatch
{

/// Adds a value to a hash, without the last bits of its significand. It rounds to the nearest, so that values just
/// above and just below a round number such as 1 agree.
inline std::uint64_t mix_rounded(std::uint64_t hash, PetscScalar value, unsigned dropped_bits)
{
  const auto rounded = [&](PetscReal part) {
    return (std::bit_cast<std::uint64_t>(part) + (1U << (dropped_bits - 1))) >> dropped_bits;
  };
  return mix(hash + 3 * rounded(PetscImaginaryPart(value)), rounded(PetscRealPart(value)));
}

/// A hash of the rounded sketch. Copies of a matrix have the same one, unless a value happens to round the other way.
/// For different matrices it is as good as random.
std::uint64_t fingerprint(const Sketch &sketch);
std::uint64_t fingerprint(SquareView a);

/// Sums over the values off the diagonal.
struct Couplings {
  Couplings() = default;
  /// Each value is multiplied by the unit, which should bring the largest near 1.
  explicit Couplings(SquareView a, PetscReal unit = 1);

  /// For a matrix that comes in parts.
  Couplings &operator+=(const Couplings &other);

  /// Whether the two matrices seem equal, up to the order and the signs of their unknowns.
  bool is_copy(const Couplings &other) const;
  /// Whether they seem to agree to the given share, up to the order of their unknowns.
  bool is_close(const Couplings &other, PetscReal share) const { return agrees(other, &Couplings::sum, share); }

  std::size_t size = 0;
  PetscReal squares = 0, sum = 0, moduli = 0;
  PetscScalar probed = 0; ///< v^T A w, for the two halves w and v of probe_vector(). It depends on the order.

private:
  bool agrees(const Couplings &other, PetscReal Couplings::*linear, PetscReal share) const;
};

} // namespace dbpatch
