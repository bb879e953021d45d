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

} // namespace dbpatch
