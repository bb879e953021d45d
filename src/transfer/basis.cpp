#include "transfer/basis.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// A function is left out if no more than this share of the largest squared norm is left of it, which is rounding.
constexpr PetscReal rounding_share = 1e-24;
/// It is also left out below this share of the squared norm of one that was taken. The vertices then hardly tell it
/// apart, as on a slightly curved face, and reproducing it would take large values.
constexpr PetscReal independent_share = 1e-3;
/// The values of linear elements lie between 0 and 1. These bounds leave room for curved cells and missing vertices,
/// and still notice coordinates that jump at a periodic boundary.
constexpr PetscReal lowest_value = -0.5, highest_value = 1.5;

} // namespace

Functions smooth_functions(Mat matrix, const Halo &halo, const Coordinates &coordinates)
{
  Functions functions = coordinates.dim > 0 ? coordinates.by_row(halo.comm, halo.owned) : near_null_vectors(matrix);
  for (std::vector<PetscReal> &function : functions) {
    function.resize(halo.size());
    halo.fill(function);
  }
  return functions;
}

void ClassBasis::compute(std::span<const PetscInt> vertices, std::span<const PetscInt> rows, const Functions &functions)
{
  vertices_ = vertices.size();
  length_ = vertices_ + rows.size();
  const std::size_t count = functions.size() + 1;
  values_.resize(count * length_);
  const auto function = [&](std::size_t k) { return &values_[k * length_]; };
  const auto dot = [&](std::size_t a, std::size_t b) {
    return std::inner_product(function(a), function(a) + vertices_, function(b), 0.0);
  };
  std::fill_n(function(0), length_, 1 / std::sqrt(static_cast<PetscReal>(vertices_)));
  PetscReal least = 0; // A function counts if more than this is left of its squared norm.
  for (std::size_t k = 1; k < count; ++k) {
    PetscReal *next = function(k);
    for (const auto list : {vertices, rows})
      for (const PetscInt i : list) *next++ = functions[k - 1][i];
    least = std::max(least, rounding_share * dot(k, k));
  }

  // Gram-Schmidt, which always takes the largest of the rest.
  for (size = 1; size < std::min(count, vertices_); ++size) {
    std::pair<PetscReal, std::size_t> largest{0, size};
    for (std::size_t k = size; k < count; ++k) {
      const PetscReal along = dot(k, size - 1);
      for (std::size_t i = 0; i < length_; ++i) function(k)[i] -= along * function(size - 1)[i];
      if (const PetscReal squared = dot(k, k); squared > largest.first) largest = {squared, k};
    }
    if (!(largest.first > least)) break;
    least = std::max(least, independent_share * largest.first);
    const PetscReal unit = 1 / std::sqrt(largest.first);
    for (std::size_t i = 0; i < length_; ++i)
      function(size)[i] = unit * std::exchange(function(largest.second)[i], PetscReal{function(size)[i]});
  }
}

bool ClassBasis::reproduce(std::size_t r, PetscReal *row) const
{
  bool sensible = true;
  for (std::size_t t = 0; t < vertices_; ++t) {
    PetscReal value = 0;
    for (std::size_t k = 0; k < size; ++k) value += values_[k * length_ + t] * values_[k * length_ + vertices_ + r];
    sensible = sensible && lowest_value < value && value < highest_value;
    row[t] = value;
  }
  return sensible;
}

} // namespace dbpatch
