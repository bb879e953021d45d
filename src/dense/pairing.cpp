#include "dense/pairing.hpp"

#include <algorithm>
#include <span>

namespace dbpatch
{
namespace
{

/// A scaled coupling below this share of the face's strongest is rounding.
constexpr float least_coupling = 1e-9F;
/// A nodal basis needs one round of pairing, and Bernstein's a few more at a high degree. Each is a pass over the
/// block.
constexpr int most_rounds = 5;

} // namespace

bool Pairing::run(const FaceBlock &block)
{
  found.clear();
  const float least = least_coupling * (strongest = survey(block));
  std::size_t first_round = 0;
  for (int round = 0; round < most_rounds; ++round) {
    const std::size_t before = found.size();
    for (std::size_t i = 0; i < block.rows; ++i) {
      if (!(in_row_[i] > least)) continue;
      float *row = block.row(i);
      const std::size_t j = std::find(row, row + block.columns, in_row_[i]) - row;
      if (in_column_[j] != in_row_[i]) continue;
      in_column_[j] = 0;
      found.push_back({i, j});
    }
    if (round == 0) first_round = found.size();
    for (const auto &[i, j] : std::span(found).subspan(before)) {
      std::fill_n(block.row(i), block.columns, 0);
      for (std::size_t r = 0; r < block.rows; ++r) block.row(r)[j] = 0;
    }
    if (found.size() == block.rows) break;
    if (survey(block) <= least) return true;
  }
  found.resize(first_round < block.rows ? first_round : 0);
  return false;
}

float Pairing::survey(const FaceBlock &block)
{
  in_row_.resize(block.rows);
  in_column_.assign(block.columns, 0);
  float *columns = in_column_.data();
  for (std::size_t i = 0; i < block.rows; ++i) {
    const float *row = block.row(i);
    float largest = 0;
#pragma omp simd reduction(max : largest)
    for (std::size_t j = 0; j < block.columns; ++j) {
      largest = std::max(largest, row[j]);
      columns[j] = std::max(columns[j], row[j]);
    }
    in_row_[i] = largest;
  }
  return std::ranges::max(in_row_);
}

} // namespace dbpatch
