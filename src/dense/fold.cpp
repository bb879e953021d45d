#include "dense/fold.hpp"

#include "dense/align.hpp"

#include <algorithm>
#include <numeric>
#include <random>

namespace dbpatch
{
namespace
{

constexpr int attempts = 6;
using Permutation = std::vector<Place>;

/// The power of a permutation that is its own inverse, or the identity.
Permutation involution_in(const Permutation &step)
{
  Permutation power = step;
  const auto undoes_itself = [&] { return std::ranges::all_of(step, [&](Place i) { return power[power[i]] == i; }); };
  for (int exponent = 1; exponent < 6 && !undoes_itself(); ++exponent)
    for (Place &i : power) i = step[i];
  if (!undoes_itself()) std::iota(power.begin(), power.end(), 0);
  return power;
}

std::size_t count_pairs(const Permutation &mirror)
{
  std::size_t pairs = 0;
  for (std::size_t i = 0; i < mirror.size(); ++i) pairs += mirror[i] > i;
  return pairs;
}

bool is_symmetry(SquareView b, const Permutation &mirror, PetscReal accuracy)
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

} // namespace

std::optional<Fold> find_fold(SquareView b, PetscReal accuracy)
{
  // Aligning a reordered copy to the matrix undoes the reordering, but for some symmetry. Most orders of a box are
  // mirrored by their reverse, so that is tried first.
  Permutation start(b.n), best;
  std::iota(start.rbegin(), start.rend(), 0);
  if (is_symmetry(b, start, accuracy)) return fold_by(b, start);
  const AlignmentTarget target(b);
  std::mt19937 random;
  Square copy;
  for (int attempt = 0; attempt < attempts && 5 * count_pairs(best) < 2 * b.n; ++attempt) {
    reorder(b, start, copy);
    Permutation found = target.align(Shape(copy));
    for (Place &i : found) i = start[i];
    found = involution_in(found);
    if (count_pairs(found) > count_pairs(best) && is_symmetry(b, found, accuracy)) best = found;
    if (best.empty() && attempt == 2) break;
    std::ranges::shuffle(start, random);
  }
  return 4 * count_pairs(best) >= b.n ? std::optional(fold_by(b, best)) : std::nullopt;
}

} // namespace dbpatch
