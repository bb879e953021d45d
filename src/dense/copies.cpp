#include "dense/copies.hpp"

#include "base/simd.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// The share to which the sums of two copies agree, which allows for rounding only.
constexpr PetscReal summed_copy_share = 1e-9;
/// The least sum of squares that a share refers to, so that matrices which are all but diagonal still agree.
constexpr PetscReal least_squares_scale = 1e-4;

DBPATCH_VECTORIZED void add_couplings(SquareView a, PetscReal unit, const PetscScalar *probe, Couplings &sums)
{
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal squares = 0, sum = 0, moduli = 0, real = 0, imaginary = 0;
    const PetscScalar *row = a.row(i);
    for (const auto &[begin, end] : {std::pair(std::size_t{0}, i), {i + 1, a.n}}) {
      const std::size_t first = begin, last = end;
#pragma omp simd reduction(+ : squares, sum, moduli, real, imaginary)
      for (std::size_t j = first; j < last; ++j) {
        const PetscScalar value = unit * row[j];
        squares += abs_squared(value);
        sum += PetscRealPart(value);
        moduli += std::abs(value);
        real += PetscRealPart(probe[j] * value);
        imaginary += PetscImaginaryPart(probe[j] * value);
      }
    }
    sums.squares += squares;
    sums.sum += sum;
    sums.moduli += moduli;
#if defined(PETSC_USE_COMPLEX)
    sums.probed += probe[a.n + i] * PetscScalar(real, imaginary);
#else
    sums.probed += probe[a.n + i] * (real + imaginary);
#endif
  }
}

} // namespace

std::uint64_t fingerprint(const Sketch &sketch)
{
  // Of the 52 bits of a significand. Dropping fewer would part more copies, and dropping more would join near ones.
  constexpr unsigned dropped_bits = 26;
  std::uint64_t hash = sketch.values.size();
  for (const PetscScalar value : sketch.values)
    hash = mix_rounded(hash, PetscRealPart(value) + PetscImaginaryPart(value) / 3, dropped_bits);
  return hash;
}

std::uint64_t fingerprint(SquareView a)
{
  Sketch sketch;
  sketch.compute(a);
  return fingerprint(sketch);
}

Couplings::Couplings(SquareView a, PetscReal unit) : size(a.n)
{
  add_couplings(a, unit, probe_vector(2 * a.n).data(), *this);
}

Couplings &Couplings::operator+=(const Couplings &other)
{
  size += other.size;
  squares += other.squares;
  sum += other.sum;
  moduli += other.moduli;
  probed += other.probed;
  return *this;
}

bool Couplings::is_copy(const Couplings &other) const { return agrees(other, &Couplings::moduli, summed_copy_share); }

bool Couplings::agrees(const Couplings &other, PetscReal Couplings::*linear, PetscReal share) const
{
  const PetscReal scale = std::max({squares, other.squares, least_squares_scale});
  return size == other.size && std::abs(squares - other.squares) <= share * scale &&
         std::abs(this->*linear - other.*linear) <= share * std::sqrt(scale * static_cast<PetscReal>(size));
}

} // namespace dbpatch
