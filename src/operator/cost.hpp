// A model of the time that a block of size n adds to a product. Its unit is the time that AIJ takes for one of its
// values.
//
// Each time has a part for each row and a part for each value. The model decides only whether blocks are worth keeping
// or making, so an error in it costs speed and never accuracy. Higher figures favour the sparse matrix.
#pragma once

#include <cstddef>

namespace dbpatch
{

/// A shared element matrix stays in cache, and several blocks fill the lanes of one instruction. Gathering and
/// scattering is then most of the time.
constexpr double shared_block_time(std::size_t n)
{
  constexpr double per_row = 3, per_value = 0.03;
  return (per_row + per_value * static_cast<double>(n)) * static_cast<double>(n);
}

/// One that no other block uses comes from memory, and each of its rows ends in a sum across the lanes.
constexpr double lone_block_time(std::size_t n, bool triangle)
{
  constexpr double per_row = 4, per_value = 0.6;
  // A triangle loads half of the values.
  return (per_row + (triangle ? per_value / 2 : per_value) * static_cast<double>(n)) * static_cast<double>(n);
}

} // namespace dbpatch
