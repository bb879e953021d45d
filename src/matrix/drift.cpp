#include "matrix/drift.hpp"

#include <bit>
#include <limits>

namespace dbpatch
{
namespace
{

constexpr std::int16_t no_exponent = -1;
/// One diagonal value may grow against another by about 2 to this power. A larger bound saves rebuilds, but may keep an
/// interpolation that reaches unknowns which have since become penalized.
constexpr int widest_gain = 4;

std::int16_t exponent_of(const Operator &op, PetscInt row)
{
  const PetscReal size = std::abs(op.diagonal[row]);
  if (op.constrained[row] || size == 0) return no_exponent;
  return static_cast<std::int16_t>(std::bit_cast<std::uint64_t>(size) >> (std::numeric_limits<PetscReal>::digits - 1));
}

} // namespace

Drift::Drift(const Operator &op, const Trial &trial) : jacobi_(trial.jacobi), exponents_(op.rows.count)
{
  for (PetscInt row = 0; row < op.rows.count; ++row) exponents_[row] = exponent_of(op, row);
}

bool Drift::is_small(const Operator &op, const Trial &trial) const
{
  if (!trial.jacobi.is_near(op.halo.comm, jacobi_)) return false;
  constexpr int lowest = std::numeric_limits<std::int16_t>::min();
  int gain = lowest, loss = lowest, switched = 0;
  for (PetscInt row = 0; row < op.rows.count; ++row) {
    const int now = exponent_of(op, row), then = exponents_[row];
    if (now == no_exponent || then == no_exponent) switched |= now != then ? 1 : 0;
    else {
      gain = std::max(gain, now - then);
      loss = std::max(loss, then - now);
    }
  }
  std::array<int, 3> largest{gain, loss, switched};
  all_reduce_in_place(op.halo.comm, std::span<int>(largest), MPI_MAX);
  return largest[0] + largest[1] <= widest_gain && largest[2] == 0;
}

} // namespace dbpatch
