#include "apply/panels.hpp"

#include <bit>
#include <numeric>

namespace dbpatch
{
namespace
{

/// Two mirrors make four symmetries, and a number below 4 has a bit for each mirror. It names a symmetry by the mirrors
/// that make it up, and a parity by the mirrors that negate a vector or a matrix.
constexpr unsigned symmetry_count = 4;

PetscReal sign_under(unsigned symmetry, unsigned parity) { return std::popcount(symmetry & parity) % 2 == 0 ? 1 : -1; }

/// A sum or a difference of the unknowns that the symmetries map to one another.
struct Slot {
  std::size_t kind() const { return component * symmetry_count + parity; }

  std::size_t component;
  unsigned parity;
  std::array<Place, symmetry_count> images; ///< Of the first of those unknowns, under each symmetry.
  Place place;                              ///< The one of them that takes this slot before the sums.
};

/// Sorted by their kinds.
std::vector<Slot> slots_of(const Element &element, std::span<const Permutation> mirrors)
{
  const auto image = [&](std::size_t m, Place i) { return m < mirrors.size() ? mirrors[m][i] : i; };
  std::vector<Slot> slots;
  for (Place i = 0; i < element.n; ++i) {
    const std::array images{i, image(0, i), image(1, i), image(0, image(1, i))};
    if (std::ranges::min(images) < i) continue;
    std::vector<Place> members;
    for (const Place j : images)
      if (std::ranges::count(members, j) == 0) members.push_back(j);
    for (unsigned parity = 0, taken = 0; parity < symmetry_count; ++parity) {
      bool cancels = false;
      for (unsigned g = 0; g < symmetry_count; ++g) cancels = cancels || (images[g] == i && sign_under(g, parity) < 0);
      if (!cancels)
        slots.push_back({element.basis ? element.basis->component_of[i] : 0U, parity, images, members[taken++]});
    }
  }
  std::ranges::stable_sort(slots, {}, &Slot::kind);
  return slots;
}

unsigned parity_of(SquareView a, std::span<const Permutation> mirrors)
{
  const std::size_t largest = std::ranges::max_element(a.values(), {}, abs_squared) - a.values().begin();
  const std::size_t i = largest / a.n, j = largest % a.n;
  unsigned parity = 0;
  for (std::size_t m = 0; m < mirrors.size(); ++m) parity |= a(mirrors[m][i], mirrors[m][j]) == -a(i, j) ? 1U << m : 0;
  return parity;
}

/// The value of a matrix between two slots.
PetscScalar folded_value(SquareView a, const Slot &row, const Slot &column)
{
  constexpr PetscReal share = 1.0 / (symmetry_count * symmetry_count);
  PetscScalar sum = 0;
  for (unsigned g = 0; g < symmetry_count; ++g)
    for (unsigned h = 0; h < symmetry_count; ++h)
      sum += share * sign_under(g, row.parity) * sign_under(h, column.parity) * a(row.images[g], column.images[h]);
  return sum;
}

/// The matrices of an element, or their transposes.
class Terms
{
public:
  Terms(const Element &element, std::span<const Permutation> mirrors, bool transpose)
      : basis_(element.basis.get()), transpose_(transpose)
  {
    for (std::size_t r = 0; r < element.rank(); ++r) {
      matrices_.push_back(basis_ ? basis_->matrix(r) : element.matrix());
      parities_.push_back(basis_ ? parity_of(matrices_.back(), mirrors) : 0);
    }
  }

  /// Whether matrix r may have a value between two slots.
  bool couples(std::size_t r, Slot row, Slot column) const
  {
    if ((row.parity ^ column.parity) != parities_[r]) return false;
    if (!basis_) return true;
    if (transpose_) std::swap(row, column);
    const ElementBasis::Pair &pair = basis_->pair(row.component, column.component);
    return pair.first <= r && r < pair.first + pair.count;
  }
  PetscScalar value(std::size_t r, const Slot &row, const Slot &column) const
  {
    return folded_value(matrices_[r], transpose_ ? column : row, transpose_ ? row : column);
  }

private:
  const ElementBasis *basis_;
  bool transpose_;
  std::vector<Square> matrices_;
  std::vector<unsigned> parities_;
};

} // namespace

Panels::Panels(const Element &element, std::span<const Permutation> mirrors, bool transpose) : places(element.n)
{
  const std::size_t n = element.n;
  if (!element.basis && mirrors.empty()) {
    std::iota(places.begin(), places.end(), 0);
    list.push_back({0, n, n, 0, element.values.data(), transpose ? 1 : n, transpose ? n : 1});
    flops = 2.0 * static_cast<double>(n * n);
    return;
  }
  const std::vector<Slot> slots = slots_of(element, mirrors);
  std::ranges::transform(slots, places.begin(), &Slot::place);
  std::vector<Place> firsts(n);
  std::ranges::transform(slots, firsts.begin(), [](const Slot &slot) { return slot.images[0]; });
  const Ragged<Place> orbits = group_by(firsts, n);
  for (std::size_t i = 0; i < n; ++i)
    if (const auto own = orbits[i]; own.size() == 4) fours.push_back({own[0], own[1], own[2], own[3]});
    else if (own.size() == 2) twos.push_back({own[0], own[1]});

  const Terms terms(element, mirrors, transpose);
  for (std::size_t first = 0, end = 0; first < n; first = end) {
    while (end < n && slots[end].kind() == slots[first].kind()) ++end;
    Panel &panel = list.emplace_back(Panel{first, end - first, 0, steps.size(), nullptr, 1, end - first});
    for (std::size_t r = 0; r < element.rank(); ++r)
      for (std::size_t j = 0; j < n; ++j) {
        if (!terms.couples(r, slots[first], slots[j])) continue;
        ++panel.length;
        if (element.basis) steps.push_back({static_cast<Place>(j), static_cast<Place>(r)});
        for (std::size_t i = first; i < end; ++i) values_.push_back(terms.value(r, slots[i], slots[j]));
      }
  }
  values_.shrink_to_fit();
  for (const PetscScalar *next = values_.data(); Panel & panel : list)
    panel.values = std::exchange(next, next + panel.rows * panel.length);
  flops = static_cast<double>(2 * values_.size() + steps.size() + 2 * (8 * fours.size() + 2 * twos.size()));
}

} // namespace dbpatch
