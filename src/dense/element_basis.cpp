#include "dense/element_basis.hpp"

#include "base/simd.hpp"

namespace dbpatch
{
namespace
{

#if defined(PETSC_USE_COMPLEX)
PetscScalar dot(const PetscScalar *a, const PetscScalar *b, std::size_t length)
{
  return std::inner_product(a, a + length, b, PetscScalar(0));
}
#else
PetscScalar dot(const PetscScalar *a, const PetscScalar *b, std::size_t length)
{
  using Two = PetscReal __attribute__((vector_size(2 * sizeof(PetscReal)), aligned(alignof(PetscReal)), may_alias));
  Two sums{length % 2 == 0 ? 0 : a[length - 1] * b[length - 1], 0};
  for (std::size_t m = 0; m < length / 2; ++m)
    sums += reinterpret_cast<const Two *>(a)[m] * reinterpret_cast<const Two *>(b)[m];
  return sums[0] + sums[1];
}
#endif

} // namespace

ElementBasis::ElementBasis(std::span<const Square> matrices, std::vector<Place> components,
                           std::vector<Permutation> all_mirrors)
    : n(components.size()), rank(matrices.size()), component_of(std::move(components)),
      places(group_by(component_of, std::ranges::max(component_of) + 1)), mirrors(std::move(all_mirrors)),
      components_(places.size()), all_(n)
{
  std::iota(all_.begin(), all_.end(), 0);
  for (std::size_t a = 0; a < places.size(); ++a)
    for (std::size_t b = 0; b < places.size(); ++b) {
      Pair &own = pairs_.emplace_back();
      for (std::size_t r = 0; r < rank; ++r) {
        const auto has_values = [&](Place i) {
          return std::ranges::any_of(places[b], [&](Place j) { return matrices[r](i, j) != 0.0; });
        };
        if (std::ranges::none_of(places[a], has_values)) continue;
        own.first = own.count == 0 ? r : own.first;
        own.count = r + 1 - own.first;
      }
      widest_ = std::max(widest_, own.count);
    }
  values_.reserve(n * n * widest_);
  firsts_.reserve(n * n);
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) {
      const std::size_t first = std::min(pair(component_of[i], component_of[j]).first, rank - widest_);
      firsts_.push_back(static_cast<Place>(first));
      for (const Square &matrix : matrices.subspan(first, widest_)) {
        values_.push_back(matrix(i, j));
        is_symmetric_ = is_symmetric_ && matrix(i, j) == matrix(j, i);
      }
    }
}

std::size_t ElementBasis::products() const
{
  std::size_t count = 0;
  for (std::size_t a = 0; a < places.size(); ++a)
    for (std::size_t b = 0; b < places.size(); ++b) count += pair(a, b).count * places[a].size() * places[b].size();
  return count;
}

template <std::size_t width>
void ElementBasis::read_with(const PetscScalar *weights, std::span<const Place> rows, std::span<const Place> columns,
                             PetscScalar *to) const
{
  const std::size_t count = columns.size(), length = width > 0 ? width : widest_;
  const bool takes_triangle = is_symmetric_ && rows.data() == columns.data() && rows.size() == count;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const PetscScalar *values = values_.data() + rows[r] * n * length;
    const Place *firsts = &firsts_[rows[r] * n];
    for (std::size_t t = 0; t < (takes_triangle ? r + 1 : count); ++t) {
      const PetscScalar sum = dot(weights + firsts[columns[t]], values + columns[t] * length, length);
      to[r * count + t] = sum;
      if (takes_triangle) to[t * count + r] = sum;
    }
  }
}

DBPATCH_VECTORIZED void ElementBasis::read(const PetscScalar *weights, std::span<const Place> rows,
                                           std::span<const Place> columns, PetscScalar *to) const
{
  // The usual widths have their loops unrolled.
  const auto try_widths = [&]<std::size_t... widths>(std::index_sequence<widths...>)
  {
    return ((widest_ == widths && (read_with<widths>(weights, rows, columns, to), true)) || ...);
  };
  if (!try_widths(std::index_sequence<3, 4, 6, 7, 9, 10>())) read_with<0>(weights, rows, columns, to);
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
  return sizeof(*this) + places.bytes() + bytes_of(component_of, pairs_, all_, values_, firsts_) +
         mirrors.size() * n * sizeof(Place);
}

} // namespace dbpatch
