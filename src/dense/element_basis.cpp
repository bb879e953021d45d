#include "dense/element_basis.hpp"

#include "base/simd.hpp"

#include <array>
#include <cstring>

namespace dbpatch
{
namespace
{

#if defined(PETSC_USE_COMPLEX)
using Chunk = std::array<PetscScalar, ElementBasis::chunk>;

void add_chunk(PetscScalar weight, const PetscScalar *values, Chunk &sums)
{
  for (PetscScalar &sum : sums) sum += weight * *values++;
}
#else
using Chunk = PetscReal __attribute__((vector_size(ElementBasis::chunk * sizeof(PetscReal))));

void add_chunk(PetscScalar weight, const PetscScalar *values, Chunk &sums)
{
  Chunk loaded;
  std::memcpy(&loaded, values, sizeof(loaded));
  sums += weight * loaded;
}
#endif

/// Calls write(column, sums) for some chunks of a row, from that of the given column on. Several at once hide the
/// latency of each sum.
template <std::size_t count, class Write>
void combine_chunks(std::span<const PetscScalar> weights, const PetscScalar *row, std::size_t first, Write &&write)
{
  constexpr std::size_t chunk = ElementBasis::chunk;
  Chunk sums[count];
#pragma GCC unroll 3
  for (std::size_t c = 0; c < count; ++c) sums[c] = Chunk{};
  for (std::size_t t = 0; t < weights.size(); ++t)
    for (std::size_t c = 0; c < count; ++c)
      add_chunk(weights[t], row + (first + c * chunk) * weights.size() + t * chunk, sums[c]);
#pragma GCC unroll 3
  for (std::size_t c = 0; c < count; ++c) write(first + c * chunk, sums[c]);
}

} // namespace

ElementBasis::ElementBasis(std::span<const Square> matrices, std::vector<Place> components,
                           std::vector<Permutation> all_mirrors)
    : n(components.size()), rank(matrices.size()), component_of(std::move(components)),
      places(group_by(component_of, std::ranges::max(component_of) + 1)), mirrors(std::move(all_mirrors)),
      components_(places.size()), slots_(n)
{
  for (std::size_t a = 0; a < places.size(); ++a)
    for (Place slot = 0; const Place i : places[a]) slots_[i] = slot++;
  for (std::size_t a = 0; a < places.size(); ++a)
    for (std::size_t b = 0; b < places.size(); ++b) {
      Pair &own = pairs_.emplace_back(Pair{.start = values_.size()});
      for (std::size_t r = 0; r < rank; ++r) {
        const auto has_values = [&](Place i) {
          return std::ranges::any_of(places[b], [&](Place j) { return matrices[r](i, j) != 0.0; });
        };
        if (std::ranges::none_of(places[a], has_values)) continue;
        own.first = own.count == 0 ? r : own.first;
        own.count = r + 1 - own.first;
      }
      own.row_length = (places[b].size() + chunk - 1) / chunk * chunk * own.count;
      values_.resize(own.start + places[a].size() * own.row_length);
      for (std::size_t t = 0; t < own.count; ++t)
        for (const Place i : places[a])
          for (const Place j : places[b]) values_[position(own, i, j) + t * chunk] = matrices[own.first + t](i, j);
    }
  values_.shrink_to_fit();
}

std::size_t ElementBasis::products() const
{
  std::size_t count = 0;
  for (std::size_t a = 0; a < places.size(); ++a)
    for (std::size_t b = 0; b < places.size(); ++b) count += pair(a, b).count * places[a].size() * places[b].size();
  return count;
}

DBPATCH_VECTORIZED void ElementBasis::row(const PetscScalar *weights, std::size_t i, PetscScalar *to) const
{
  for (std::size_t b = 0; b < components_; ++b) {
    const std::span<const Place> columns = places[b];
    const Pair &own = pair(component_of[i], b);
    const PetscScalar *values = values_.data() + own.start + slots_[i] * own.row_length;
    const auto write = [&](std::size_t j, const Chunk &sums) {
      if (components_ == 1) std::memcpy(static_cast<void *>(to + j), &sums, sizeof(sums));
      else
        for (std::size_t c = 0; c < std::min(chunk, columns.size() - j); ++c) to[columns[j + c]] = sums[c];
    };
    const std::span own_weights(weights + own.first, own.count);
    std::size_t j = 0;
    for (; j + 2 * chunk < columns.size(); j += 3 * chunk) combine_chunks<3>(own_weights, values, j, write);
    if (j + chunk < columns.size()) combine_chunks<2>(own_weights, values, j, write);
    else if (j < columns.size()) combine_chunks<1>(own_weights, values, j, write);
  }
}

Square ElementBasis::matrix(std::size_t r) const
{
  Square result(n);
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) result(i, j) = value(r, i, j);
  return result;
}

std::size_t ElementBasis::bytes() const
{
  return sizeof(*this) + places.bytes() + bytes_of(component_of, slots_, pairs_, values_) +
         mirrors.size() * n * sizeof(Place);
}

} // namespace dbpatch
