#include "dense/align.hpp"

#include "base/simd.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <tuple>
#include <utility>

namespace dbpatch
{
namespace
{

constexpr float no_limit = std::numeric_limits<float>::infinity();
/// The first pair has no couplings to confirm it, so up to this many choices of it are tried. Each can cost a whole
/// pass over the patch, and too few may miss the right order of a patch that is only nearly a copy.
constexpr std::size_t most_starts = 4;
/// A later start must cost less than this share of the best so far. A lower share gives up poor starts sooner, but may
/// keep a slightly worse order.
constexpr float later_start_share = 0.9F;
/// A sum of squared mismatches below this is taken for rounding, and no other start is tried.
constexpr float exact_cost = 1e-8F;
/// Two unknowns count as look-alikes if the squared gap between their features is well below the reciprocal of this.
constexpr float look_alike_sharpness = 400;
/// The unscaled diagonal follows the coefficient, so it counts for less than the features of the scaled row.
constexpr float unscaled_diagonal_share = 0.25F;
/// The couplings that are compared between two looks at the limit. More fill the SIMD loop, and fewer stop it sooner.
constexpr std::size_t mismatch_run = 32;

float gap(const Shape::Features &a, const Shape::Features &b)
{
  float sum = 0;
  for (std::size_t f = 0; f < a.size(); ++f) sum += (a[f] - b[f]) * (a[f] - b[f]);
  return sum;
}

/// Writes the squared gap between the features of each unknown and the wanted ones, and returns the least. taken is
/// added to the gaps: it is infinite for an unknown that has a partner, and else 0.
DBPATCH_VECTORIZED float measure_gaps(const Shape &patch, const Shape::Features &wanted, const float *taken,
                                      float *gaps)
{
  const std::size_t n = patch.n;
  const float *values = patch.by_feature.data();
  float least = no_limit;
#pragma omp simd reduction(min : least)
  for (std::size_t i = 0; i < n; ++i) {
    float sum = taken[i];
    for (std::size_t f = 0; f < wanted.size(); ++f)
      sum += (values[f * n + i] - wanted[f]) * (values[f * n + i] - wanted[f]);
    gaps[i] = sum;
    least = sum < least ? sum : least;
  }
  return least;
}

/// cost + ||sign a - b||^2, or a part of it that reaches limit. The latest couplings, which are the strongest, come
/// first.
float add_mismatch(float cost, float sign, const float *a, const float *b, std::size_t count, float limit)
{
  for (std::size_t end = count; end > 0 && cost < limit;) {
    const std::size_t begin = end > mismatch_run ? end - mismatch_run : 0;
#pragma omp simd reduction(+ : cost)
    for (std::size_t k = begin; k < end; ++k) cost += (sign * a[k] - b[k]) * (sign * a[k] - b[k]);
    end = begin;
  }
  return cost;
}

} // namespace

Shape::Shape(SquareView a, bool any_signs) : n(a.n), couplings(a.n * a.n), features(a.n)
{
  PetscReal largest = 0;
  for (std::size_t i = 0; i < n; ++i) largest = std::max(largest, std::abs(a(i, i)));
  if (largest == 0) largest = 1;
  std::vector<PetscReal> d(n);
  for (std::size_t i = 0; i < n; ++i) d[i] = 1 / std::sqrt(a(i, i) == 0.0 ? largest : std::abs(a(i, i)));

  std::vector<float> columns(n);
  for (std::size_t i = 0; i < n; ++i) {
    float *row = &couplings[i * n], sum = 0, squares = 0, cubes = 0;
#pragma omp simd
    for (std::size_t j = 0; j < n; ++j) {
      const PetscScalar value = d[i] * a(i, j) * d[j];
      row[j] = static_cast<float>(PetscRealPart(value) + PetscImaginaryPart(value) / 2);
    }
    const float diagonal = std::exchange(row[i], 0.0F);
#pragma omp simd reduction(+ : sum, squares, cubes)
    for (std::size_t j = 0; j < n; ++j) {
      const float value = any_signs ? std::abs(row[j]) : row[j];
      sum += value;
      squares += value * value;
      cubes += value * value * value;
      columns[j] += row[j] * row[j];
    }
    const auto size = static_cast<float>(std::sqrt(std::abs(a(i, i)) / largest));
    const float spread = 1 / std::sqrt(static_cast<float>(n));
    features[i] = {diagonal,           unscaled_diagonal_share * size,    sum * spread,
                   std::sqrt(squares), squares > 0 ? cubes / squares : 0, 0};
  }
  for (std::size_t i = 0; i < n; ++i) features[i].back() = std::sqrt(columns[i]);
  for (std::size_t f = 0; f < Features().size(); ++f)
    for (const Features &row : features) by_feature.push_back(row[f]);
}

AlignmentTarget::AlignmentTarget(SquareView entry, bool any_signs) : any_signs_(any_signs)
{
  const Shape shape(entry, any_signs);
  const std::size_t n = shape.n;
  // Start where a mistake is least likely: at the coupled unknown with the fewest look-alikes. Then always take the
  // one most strongly tied to those before it, so that a tie between two partners is a true symmetry.
  constexpr float tie_breaker = 1e-20F; // Too small to count once any coupling has been added.
  constexpr float largest_tie = 1e30F;  // Keeps the sums finite.
  std::vector<float> ties(n);
  for (std::size_t i = 0; i < n; ++i) {
    float alike = 0;
    for (std::size_t j = 0; j < n; ++j)
      alike += 1 / (1 + look_alike_sharpness * gap(shape.features[i], shape.features[j]));
    ties[i] = shape.features[i][3] > 0 ? tie_breaker / alike : 0;
  }
  while (visits_.size() < n) {
    const auto next = static_cast<std::size_t>(std::ranges::max_element(ties) - ties.begin());
    for (const Place earlier : visits_) couplings_.push_back(shape.couplings[earlier * n + next]);
    visits_.push_back(static_cast<Place>(next));
    features_.push_back(shape.features[next]);
    for (std::size_t j = 0; j < n; ++j) ties[j] += std::min(largest_tie, std::abs(shape.couplings[next * n + j]));
    ties[next] = -no_limit;
  }
}

struct AlignmentTarget::Attempt {
  std::vector<Place> order;
  float cost = 0;
};

AlignmentTarget::Attempt AlignmentTarget::pair_from(const Shape &patch, std::size_t start, float limit) const
{
  const std::size_t n = patch.n;
  Attempt attempt{std::vector<Place>(n)};
  std::vector<float> taken(n), gaps(n), signs;
  std::vector<const float *> rows; // Of the paired unknowns.
  // seen(i, k) couples the k-th paired unknown to unknown i. Few unknowns are ever compared, so it is filled on demand.
  const auto seen = std::make_unique_for_overwrite<float[]>(n * n);
  std::vector<std::size_t> filled(n);
  const float *wanted = couplings_.data();
  for (std::size_t step = 0; step < n && attempt.cost < limit; wanted += step++) {
    const float least = measure_gaps(patch, features_[step], taken.data(), gaps.data());
    std::size_t best = step == 0 ? start : std::ranges::find(gaps, least) - gaps.begin();
    if (best == n || taken[best] != 0) return {{}, no_limit};
    float cost = no_limit, sign = 1;
    const auto try_partner = [&](std::size_t i) {
      for (std::size_t k = std::exchange(filled[i], step); k < step; ++k) seen[i * n + k] = signs[k] * rows[k][i];
      for (const float other_sign : {1.0F, -1.0F}) {
        if (const float other = add_mismatch(gaps[i], other_sign, &seen[i * n], wanted, step, cost); other < cost)
          std::tie(cost, best, sign) = std::tuple(other, i, other_sign);
        if (!any_signs_) break;
      }
    };
    const std::size_t first = best;
    try_partner(first);
    for (std::size_t i = 0; i < n && step > 0; ++i)
      if (gaps[i] < cost && i != first) try_partner(i);

    taken[best] = no_limit;
    rows.push_back(&patch.couplings[best * n]);
    signs.push_back(sign);
    attempt.order[visits_[step]] = static_cast<Place>(best + (sign < 0 ? n : 0));
    attempt.cost += cost;
  }
  return attempt;
}

std::vector<Place> AlignmentTarget::align(const Shape &patch) const
{
  std::vector<std::pair<float, std::size_t>> starts;
  for (std::size_t i = 0; i < patch.n; ++i)
    if (const float size = gap(patch.features[i], features_[0]); std::isfinite(size)) starts.emplace_back(size, i);
  std::ranges::sort(starts);
  starts.resize(std::min(starts.size(), most_starts));

  Attempt best{std::vector<Place>(patch.n), no_limit};
  std::iota(best.order.begin(), best.order.end(), 0);
  for (const auto &[size, start] : starts) {
    const float limit = later_start_share * best.cost;
    if (size >= limit || best.cost < exact_cost) break;
    if (Attempt attempt = pair_from(patch, start, limit); attempt.cost < limit) best = std::move(attempt);
  }
  return best.order;
}

} // namespace dbpatch
