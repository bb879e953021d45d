// The time that a block adds to a product, in units of the time that AIJ takes for one of its values.
#pragma once

#include <cstddef>

namespace dbpatch
{

/// A shared element matrix stays in cache, and several blocks fill the lanes of one instruction. Gathering and
/// scattering is then most of the time.
constexpr double shared_block_time(std::size_t n)
{
  return (3 + 0.03 * static_cast<double>(n)) * static_cast<double>(n);
}

/// One that no other block uses comes from memory, and each of its rows ends in a sum across the lanes.
constexpr double lone_block_time(std::size_t n, bool triangle)
{
  return (4 + (triangle ? 0.3 : 0.6) * static_cast<double>(n)) * static_cast<double>(n);
}

} // namespace dbpatch
