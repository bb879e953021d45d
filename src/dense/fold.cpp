#include "dense/fold.hpp"

#include "dense/mirrors.hpp"

#include <algorithm>
#include <array>
#include <bit>

namespace dbpatch
{
namespace
{

/// A mirror that pairs this share of the unknowns ends the search, unless the size of the matrix allows a second fold.
constexpr double ample_paired_share = 0.8;

bool is_symmetry(SquareView b, Order mirror, PetscReal accuracy)
{
  for (std::size_t i = 0; i < b.n; ++i) {
    PetscReal largest = 0, gap = 0;
    for (std::size_t j = 0; j < b.n; ++j) {
      largest = std::max(largest, std::abs(b(i, j)));
      gap = std::max(gap, std::abs(b(i, j) - b(mirror[i], mirror[j])));
    }
    if (gap > accuracy * largest) return false;
  }
  return true;
}

Fold fold_by(SquareView b, const Permutation &mirror)
{
  Fold fold{count_pairs(mirror)};
  for (const bool paired : {false, true})
    for (std::size_t i = 0; i < b.n; ++i)
      if (paired ? mirror[i] > i : mirror[i] == i) fold.order.push_back(static_cast<Place>(i));
  const Permutation even = fold.order, firsts(even.end() - static_cast<std::ptrdiff_t>(fold.pairs), even.end());
  for (const Place i : firsts) fold.order.push_back(mirror[i]);

  fold.values.reserve(even.size() * even.size() + fold.pairs * fold.pairs);
  for (const PetscReal sign : {1, -1})
    for (const Place i : sign > 0 ? even : firsts)
      for (const Place j : sign > 0 ? even : firsts)
        fold.values.push_back((b(i, j) + b(mirror[i], mirror[j]) + sign * (b(i, mirror[j]) + b(mirror[i], j))) / 4.0);
  return fold;
}

/// Whether two mirrors commute, and neither they nor their product leave an unknown in place.
bool make_fours(const Permutation &first, const Permutation &second)
{
  for (std::size_t i = 0; i < first.size(); ++i)
    if (first[i] == i || second[i] == i || first[i] == second[i] || first[second[i]] != second[first[i]]) return false;
  return true;
}

Fold fold_twice(SquareView b, const Permutation &first, const Permutation &second)
{
  const std::size_t m = b.n / 4;
  Fold fold{2 * m, Permutation(b.n), std::vector<PetscScalar>(4 * m * m), true};
  for (std::size_t i = 0, r = 0; i < b.n; ++i) {
    const std::array four{static_cast<Place>(i), second[i], first[i], first[second[i]]};
    if (std::ranges::min(four) < i) continue;
    for (std::size_t g = 0; g < 4; ++g) fold.order[g * m + r] = four[g];
    ++r;
  }
  // Q is now the 4x4 Hadamard matrix, and the blocks are those on the diagonal of Q B Q / 16.
  constexpr PetscReal sixteenth = 0.0625;
  for (std::size_t block = 0; block < 4; ++block)
    for (std::size_t i = 0; i < b.n; ++i)
      for (std::size_t h = 0; h < 4; ++h) {
        const PetscReal factor = std::popcount(block & (i / m ^ h)) % 2 == 0 ? sixteenth : -sixteenth;
        PetscScalar *row = &fold.values[(block * m + i % m) * m];
        for (std::size_t j = 0; j < m; ++j) row[j] += factor * b(fold.order[i], fold.order[h * m + j]);
      }
  return fold;
}

} // namespace

std::optional<Fold> find_fold(SquareView b, PetscReal accuracy)
{
  const auto makes_fours_with_last = [](std::span<const Permutation> found) {
    return std::ranges::find_if(found, [&](const Permutation &other) { return make_fours(other, found.back()); });
  };
  const std::vector<Permutation> mirrors = find_mirrors(
      b, [&](const Permutation &mirror) { return is_symmetry(b, mirror, accuracy); },
      [&](std::span<const Permutation> found) {
        return makes_fours_with_last(found) != found.end() ||
               (b.n % 4 != 0 && paired_share(found.back()) >= ample_paired_share);
      });
  if (mirrors.empty()) return std::nullopt;
  if (const auto other = makes_fours_with_last(mirrors); other != std::span(mirrors).end())
    return fold_twice(b, *other, mirrors.back());
  return fold_by(b, std::ranges::max(mirrors, {}, count_pairs));
}

} // namespace dbpatch
