// A cheap and nearly optimal solution of the linear assignment problem, which places the unknowns within an entity.
#pragma once

#include <cstddef>
#include <numeric>
#include <vector>

namespace dbpatch
{

/// Gives each row of a square table of costs a column of its own, at nearly the least sum: each row takes its cheapest
/// free column, and then pairs of rows swap theirs while that gains. It takes O(n^2), where the optimum takes O(n^3).
inline void assign_cheaply(std::size_t n, const float *costs, std::vector<std::size_t> &columns)
{
  constexpr int most_sweeps = 4; // Each costs O(n^2), and may undo some poor choices of the first pass.
  columns.resize(n);
  std::iota(columns.begin(), columns.end(), 0);
  const auto cost = [&](std::size_t row, std::size_t at) { return costs[row * n + columns[at]]; };
  for (std::size_t i = 0; i < n && n > 2; ++i) {
    std::size_t best = i;
    for (std::size_t j = i + 1; j < n; ++j) best = cost(i, j) < cost(i, best) ? j : best;
    std::swap(columns[i], columns[best]);
  }
  bool gained = true;
  for (int sweep = 0; sweep < most_sweeps && gained; ++sweep) {
    gained = false;
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = i + 1; j < n; ++j)
        if (cost(i, j) + cost(j, i) < cost(i, i) + cost(j, j)) {
          std::swap(columns[i], columns[j]);
          gained = n > 2;
        }
  }
}

} // namespace dbpatch
