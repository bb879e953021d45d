#include "dense/probe.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// A probe takes one step for so many unknowns, and at least the second number. Each step costs two products. More are
/// needed in a larger patch, where a mode that stands apart has a smaller share of the first vector, and shows later.
constexpr std::size_t unknowns_per_step = 10, fewest_probe_steps = 4;
/// CG stops once r^T B^-1 r has fallen to this share, since no mode is then left to hide. After only one step the share
/// is smaller, because the test for symmetry needs a second step.
constexpr float converged_share = 1e-5F, converged_share_at_once = 1e-9F;
/// For the first two directions p and q, the most that (p^T A q - q^T A p)^2 may be of the product of their energies.
/// It must stay above the rounding of single precision, or symmetric patches would be turned down.
constexpr float most_probe_asymmetry = 1e-8F;
/// What is added to the random first vector. The constant is the likeliest outlier, as in a cell that is far stiffer
/// than those around it, so it gets a large share without drowning the other modes.
constexpr float constant_in_start = 0.5F;

DBPATCH_VECTORIZED void copy_masked(SquareView a, PetscReal factor, const float *mask, float *to)
{
  const std::size_t stride = padded(a.n);
  for (std::size_t i = 0; i < a.n; ++i, to += stride) {
    lanes_at(to + stride - lane_count) = Lanes{};
    const PetscScalar *from = a.row(i);
    const PetscReal left = factor * mask[i];
#pragma omp simd
    for (std::size_t j = 0; j < a.n; ++j) to[j] = mask[j] * static_cast<float>(left * PetscRealPart(from[j]));
  }
}

/// Some lanes of y = A^T x, from first on. Even and odd rows have their own sums, so that neither waits for the other.
template <std::size_t vectors>
void add_columns(const Compact &a, std::size_t first, const float *x, const float *mask, float *y)
{
  const std::size_t stride = padded(a.n);
  const float *row = a.values.data() + first;
  Lanes even[vectors] = {}, odd[vectors] = {};
  std::size_t i = 0;
  for (; i + 1 < a.n; i += 2, row += 2 * stride)
    for (std::size_t v = 0; v < vectors; ++v) {
      even[v] += x[i] * lanes_at(row + v * lane_count);
      odd[v] += x[i + 1] * lanes_at(row + stride + v * lane_count);
    }
  for (std::size_t v = 0; v < vectors; ++v) {
    if (i < a.n) even[v] += x[i] * lanes_at(row + v * lane_count);
    lanes_at(y + first + v * lane_count) = (even[v] + odd[v]) * lanes_at(mask + first + v * lane_count);
  }
}

void multiply_masked(const Compact &a, const float *x, const float *mask, float *y)
{
  const std::size_t stride = padded(a.n);
  std::size_t first = 0;
  for (; first + 4 * lane_count <= stride; first += 4 * lane_count) add_columns<4>(a, first, x, mask, y);
  switch ((stride - first) / lane_count) {
  case 3: add_columns<3>(a, first, x, mask, y); break;
  case 2: add_columns<2>(a, first, x, mask, y); break;
  case 1: add_columns<1>(a, first, x, mask, y); break;
  default: break;
  }
}

float dot_lanes(std::size_t stride, const float *x, const float *y)
{
  Lanes sum{};
  for (std::size_t i = 0; i < stride; i += lane_count) sum += lanes_at(x + i) * lanes_at(y + i);
  return sum_of_lanes(sum);
}

DBPATCH_VECTORIZED RitzValues run_lanczos(const Compact &a, const Compact &inverse, const float *start, float *vectors)
{
  const std::size_t n = padded(a.n);
  const float *mask = a.mask.data();
  float *r = vectors, *z = r + n, *p = z + n, *q = p + n, *last_p = q + n, *last_q = last_p + n;
  for (std::size_t i = 0; i < n; i += lane_count) {
    lanes_at(r + i) = lanes_at(start + i) * lanes_at(mask + i);
    lanes_at(p + i) = Lanes{};
  }
  const std::size_t steps = std::clamp(a.n / unknowns_per_step, fewest_probe_steps, RitzValues::most_steps);
  RitzValues ritz;
  float first_size = 0, last_size = 1, last_quotient = 0, last_energy = 0;
  for (; ritz.steps < steps; ++ritz.steps) {
    multiply_masked(inverse, r, mask, z);
    const float size = dot_lanes(n, r, z), beta = size / last_size;
    if (ritz.steps == 0) first_size = size;
    else if (size < (ritz.steps > 1 ? converged_share : converged_share_at_once) * first_size) break;
    std::swap(p, last_p);
    std::swap(q, last_q);
    for (std::size_t i = 0; i < n; i += lane_count) lanes_at(p + i) = lanes_at(z + i) + beta * lanes_at(last_p + i);
    multiply_masked(a, p, mask, q);
    const float energy = dot_lanes(n, p, q), quotient = energy / size;
    if (!(energy > 0)) return {};
    if (ritz.steps == 1) {
      const float asymmetry = dot_lanes(n, p, last_q) - dot_lanes(n, last_p, q);
      if (!(asymmetry * asymmetry < most_probe_asymmetry * energy * last_energy)) return {};
    }
    ritz.diagonal[ritz.steps] = quotient + beta * last_quotient;
    ritz.couplings[ritz.steps] = beta * last_quotient * last_quotient;
    for (std::size_t i = 0; i < n; i += lane_count) lanes_at(r + i) -= size / energy * lanes_at(q + i);
    last_size = size;
    last_quotient = quotient;
    last_energy = energy;
  }
  return ritz;
}

} // namespace

bool Compact::assign(SquareView a, Order order, PetscReal factor)
{
  n = a.n;
  values.resize(n * padded(n));
  mask.assign(padded(n), 0);
  for (std::size_t i = 0; i < n; ++i) mask[i] = Source(order, i, n).is_vacant ? 0.0F : 1.0F;
  has_vacancy = std::ranges::find(order, vacant) != order.end();
  copy_masked(a, factor, mask.data(), values.data());
  return is_real(a);
}

bool RitzValues::within(float factor) const
{
  // T - I / factor and factor I - T are definite if their pivots are positive.
  float low = 1, high = 1;
  for (std::size_t i = 0; i < steps; ++i) {
    low = diagonal[i] - 1 / factor - couplings[i] / low;
    high = factor - diagonal[i] - couplings[i] / high;
    if (!(low > 0 && high > 0)) return false;
  }
  return steps > 0;
}

RitzValues Probe::run(const Compact &patch, const Compact &inverse)
{
  const std::size_t n = padded(patch.n);
  while (start_.size() < n)
    start_.push_back(constant_in_start + static_cast<float>(PetscRealPart(probe_vector(n)[start_.size()])));
  vectors_.resize(6 * n);
  return run_lanczos(patch, inverse, start_.data(), vectors_.data());
}

} // namespace dbpatch
