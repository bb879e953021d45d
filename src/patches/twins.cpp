#include "patches/twins.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <numeric>

namespace dbpatch
{

std::vector<PetscInt> find_twins(const OwnedRows &rows)
{
  constexpr PetscInt shortest = 32; // Below this, reading a row costs less than looking for its twin.
  std::vector<PetscInt> twins(rows.count), latest(std::bit_ceil(std::min<std::size_t>(rows.count, 1U << 16U)), -1);
  std::iota(twins.begin(), twins.end(), 0);
  for (PetscInt row = 0; row < rows.count; ++row) {
    const auto near = rows.diagonal.columns(row), far = rows.off_diagonal.columns(row);
    if (rows.length(row) < shortest || near.empty()) continue;
    std::uint64_t hash = rows.length(row);
    for (const PetscInt column : {near.front(), near[near.size() / 2], near.back(), far.empty() ? 0 : far.front()})
      hash = (hash + static_cast<std::uint64_t>(column)) * 0x9e3779b97f4a7c15U;
    PetscInt &other = latest[(hash >> 32U) % latest.size()];
    const auto same = [](auto a, auto b) {
      return std::equal(a.data(), a.data() + a.size(), b.data(), b.data() + b.size());
    };
    if (other >= 0 && same(near, rows.diagonal.columns(other)) && same(far, rows.off_diagonal.columns(other)))
      twins[row] = other;
    else other = row;
  }
  return twins;
}

} // namespace dbpatch
