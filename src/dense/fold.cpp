#include "dense/fold.hpp"

#include "dense/align.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <random>

namespace dbpatch
{
namespace
{

/// The search gives up after the first number of attempts if it has found no symmetry, and after the second in any
/// case. Each attempt costs an alignment, and may find a mirror that pairs more unknowns, or a second one.
constexpr int first_attempts = 4, most_attempts = 12;
/// The highest power of a symmetry that is tried as a mirror. No symmetry of a cube or a tetrahedron has a higher
/// order.
constexpr int most_exponent = 6;
/// A mirror must pair this share of the unknowns, or it saves too few flops. One that pairs the second share ends the
/// search, unless the size of the matrix allows a second fold.
constexpr double least_paired_share = 0.5, ample_paired_share = 0.8;

using Permutation = std::vector<Place>;

/// The power of a permutation that is its own inverse, or the identity.
Permutation involution_in(const Permutation &step)
{
  Permutation power = step;
  const auto undoes_itself = [&] {
    for (std::size_t i = 0; i < power.size(); ++i)
      if (power[power[i]] != i) return false;
    return true;
  };
  for (int exponent = 1; exponent < most_exponent && !undoes_itself(); ++exponent)
    for (Place &i : power) i = step[i];
  if (!undoes_itself()) std::iota(power.begin(), power.end(), 0);
  return power;
}

/// The unknowns that are coupled to no other, such as those of Dirichlet rows.
std::vector<Place> uncoupled(SquareView b)
{
  std::vector<Place> places;
  for (std::size_t i = 0; i < b.n; ++i) {
    std::size_t j = 0;
    while (j < b.n && (j == i || (b(i, j) == 0.0 && b(j, i) == 0.0))) ++j;
    if (j == b.n) places.push_back(static_cast<Place>(i));
  }
  return places;
}

std::size_t count_pairs(const Permutation &mirror)
{
  std::size_t pairs = 0;
  for (std::size_t i = 0; i < mirror.size(); ++i) pairs += mirror[i] > i;
  return pairs;
}

double paired_share(const Permutation &mirror)
{
  return 2 * static_cast<double>(count_pairs(mirror)) / static_cast<double>(mirror.size());
}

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
  return find_fold(b, [&](Order mirror) { return is_symmetry(b, mirror, accuracy); });
}

std::optional<Fold> find_fold(SquareView b, const std::function<bool(Order)> &is_mirror)
{
  // The first attempt reverses the order, which is a mirror in most numberings of a box.
  Permutation start(b.n), found(b.n);
  std::iota(start.begin(), start.end(), 0);
  std::iota(found.rbegin(), found.rend(), 0);
  const AlignmentTarget target(b);
  std::mt19937 random;
  const std::vector<Place> alone = uncoupled(b);
  std::vector<Permutation> mirrors;
  Square copy;
  for (int attempt = 0; attempt < (mirrors.empty() ? first_attempts : most_attempts); ++attempt) {
    if (attempt > 0) {
      std::ranges::shuffle(start, random);
      reorder(b, start, copy);
      found = target.align(Shape(copy));
      for (Place &i : found) i = start[i];
      for (const Place i : alone) found[i] = i; // Alignment mixes these at random, and any pairing will do.
      found = involution_in(found);
      for (std::size_t t = 0; t < alone.size(); ++t) {
        const std::size_t partner = t ^ (1 + mirrors.size() % 3);
        found[alone[t]] = alone[partner < alone.size() ? partner : t];
      }
    }
    if (paired_share(found) < least_paired_share || !is_mirror(found)) continue;
    for (const Permutation &other : mirrors)
      if (make_fours(other, found)) return fold_twice(b, other, found);
    mirrors.push_back(found);
    if (b.n % 4 != 0 && paired_share(found) >= ample_paired_share) break;
  }
  if (mirrors.empty()) return std::nullopt;
  return fold_by(b, std::ranges::max(mirrors, {}, count_pairs));
}

} // namespace dbpatch
