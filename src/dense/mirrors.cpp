#include "dense/mirrors.hpp"

#include "dense/align.hpp"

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
/// A mirror must pair this share of the unknowns, or it saves too few flops.
constexpr double least_paired_share = 0.5;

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

Permutation composed(const Permutation &first, const Permutation &second)
{
  Permutation both(first.size());
  std::ranges::transform(first, both.begin(), [&](Place i) { return second[i]; });
  return both;
}

/// The share of the flops that is left when two mirrors fold a matrix. They commute, and may be the same one.
double flops_left(const Permutation &first, const Permutation &second)
{
  double sum = 1;
  for (const Permutation &mirror : {first, second, composed(first, second)})
    sum += (1 - paired_share(mirror)) * (1 - paired_share(mirror));
  return sum / 4;
}

} // namespace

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

std::vector<Permutation> find_mirrors(SquareView b, const MirrorTest &is_mirror,
                                      const std::function<bool(std::span<const Permutation>)> &is_enough)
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
    mirrors.push_back(found);
    if (is_enough(mirrors)) break;
  }
  return mirrors;
}

std::vector<Permutation> best_mirrors(SquareView b, const MirrorTest &is_mirror)
{
  std::vector<Permutation> best;
  double least = 1;
  const auto consider = [&](const Permutation &first, const Permutation &second) {
    if (composed(first, second) != composed(second, first) || flops_left(first, second) >= least) return;
    least = flops_left(first, second);
    best = first == second ? std::vector<Permutation>{first} : std::vector{first, second};
  };
  find_mirrors(b, is_mirror, [&](std::span<const Permutation> found) {
    // One mirror turns another into a third, and the power of their product that is a mirror commutes with both.
    for (const Permutation &other : found) {
      const Permutation &last = found.back(), both = composed(last, other), power = involution_in(both);
      for (const Permutation &second : {last, other, composed(both, last), composed(other, both), power})
        for (const Permutation &first : count_pairs(second) > 0 ? found : found.first(0)) consider(first, second);
    }
    constexpr double nearly_a_quarter = 0.27; // No two mirrors leave less than a quarter.
    return least < nearly_a_quarter;
  });
  return best;
}

} // namespace dbpatch
