// A model of the time that a block of size n adds to a product. Its unit is the time that AIJ takes for one of its
// values.
//
// Each time has a part for each row and a part for each value. The model decides only whether blocks are worth keeping
// or making, so an error in it costs speed and never accuracy. Higher figures favour the sparse matrix.
#pragma once

#include "dense/element_basis.hpp"

namespace dbpatch
{

/// A shared element matrix stays in cache, and several blocks fill the lanes of one instruction. Gathering and
/// scattering is then most of the time.
constexpr double shared_block_time(std::size_t n)
{
  constexpr double per_row = 3, per_value = 0.03;
  return (per_row + per_value * static_cast<double>(n)) * static_cast<double>(n);
}

/// A combination takes the flops of each matrix in turn, of which each mirror saves half. Its weights come from memory.
inline double combined_block_time(const ElementBasis &basis)
{
  constexpr double per_row = 1.5, per_product = 0.06, per_weight = 0.5;
  return per_row * static_cast<double>(basis.n) + per_weight * static_cast<double>(basis.rank) +
         per_product * static_cast<double>(basis.products() >> basis.mirrors.size());
}

/// One that no other block uses comes from memory, and each of its rows ends in a sum across the lanes.
constexpr double lone_block_time(std::size_t n, bool triangle)
{
  constexpr double per_row = 4, per_value = 0.6;
  // A triangle loads half of the values.
  return (per_row + (triangle ? per_value / 2 : per_value) * static_cast<double>(n)) * static_cast<double>(n);
}

} // namespace dbpatch
