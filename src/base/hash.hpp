#pragma once

#include <cstdint>

namespace dbpatch
{

/// Adds a value to a hash. All bits of the result depend on both, so any of them may index a table.
constexpr std::uint64_t mix(std::uint64_t hash, std::uint64_t value)
{
  hash = (hash + value + 1) * 0x9e3779b97f4a7c15U;
  hash = (hash ^ (hash >> 32U)) * 0x9e3779b97f4a7c15U;
  return hash ^ (hash >> 32U);
}

/// Draw s of a sample of count from the numbers below total. It is a random one from the s-th of count equal stretches,
/// because a fixed stride could fall in step with the rows of a grid.
constexpr std::uint64_t draw_from_stretch(std::uint64_t s, std::uint64_t count, std::uint64_t total,
                                          std::uint64_t seed = 0)
{
  const std::uint64_t first = s * total / count, end = (s + 1) * total / count;
  return first + mix(seed, first) % (end - first);
}

} // namespace dbpatch
