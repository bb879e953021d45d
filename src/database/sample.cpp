#include "database/sample.hpp"

#include "base/hash.hpp"
#include "base/simd.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

/// The bounds on the size of the sample. More patches would be read in vain, since 400 train 64 means as well as all
/// would. With fewer than 64, the shares that the sample estimates are too rough.
constexpr double most_sampled = 512, least_sampled = 64;
/// Within those bounds, one patch in this many is sampled, so that the sample is a small part of the setup.
constexpr double patches_for_a_sampled_one = 8;
/// But a sample may always read the first number of values, which costs next to nothing. It holds no more than the
/// second, which bounds its memory.
constexpr double free_values = 1 << 17, most_values = 1 << 22;

/// The share to which the sums of two close kinds agree. A larger one takes more meshes for irregular, and gives them
/// means in place of exact entries.
constexpr PetscReal close_share = 0.02;
/// The most that the squares of a_ij - a_ji sum to in a scaled patch that counts as symmetric.
constexpr PetscReal most_sampled_asymmetry = 1e-12;

// Each of these stands for a share of the sample: one patch in so many.
/// A symmetric sample may have this share of other patches. They cost little, since they merely take no mean.
constexpr std::ptrdiff_t one_odd_in = 50;
/// A kind that fills this share is common, and keeps an exact entry beside the means. That costs one inverse, and
/// solves all its patches exactly.
constexpr std::size_t one_common_in = 8;
/// A regular sample may have the first share of patches without a copy, and the second in kinds that are close to a
/// larger kind. Larger shares would solve more meshes exactly, with more inverses.
constexpr std::size_t one_single_in = 8, one_blurred_in = 3;

struct Observation {
  Couplings couplings;
  bool symmetric;
  int sign;
};

DBPATCH_VECTORIZED bool is_symmetric(SquareView a)
{
  PetscReal gap = 0;
  for (std::size_t i = 0; i < a.n; ++i)
#pragma omp simd reduction(+ : gap)
    for (std::size_t j = 0; j < i; ++j) gap += abs_squared(a(i, j) - a(j, i));
  return gap < most_sampled_asymmetry;
}

/// The sign of the diagonal at the free unknowns of patch k, or 0 if they have no common sign.
int sign_of(const PatchReader &reader, std::size_t k)
{
  bool positive = true, negative = true;
  for (const PetscInt i : reader.layout.patches[k]) {
    positive = positive && (reader.taken_out[i] || PetscRealPart(reader.diagonal[i]) > 0);
    negative = negative && (reader.taken_out[i] || PetscRealPart(reader.diagonal[i]) < 0);
  }
  return positive ? 1 : negative ? -1 : 0;
}

/// Collective. What all ranks see in those of their patches that wanted(position) selects.
template <class Wanted>
std::vector<Observation> observe(const PatchReader &reader, const std::vector<std::size_t> &patches, Wanted &&wanted)
{
  std::vector<Observation> seen;
  together(reader.comm(), [&] {
    Square patch;
    for (std::size_t s = 0; s < patches.size(); ++s) {
      if (!wanted(s)) continue;
      reader.read(patches[s], {}, patch);
      seen.push_back({Couplings(patch), is_real(patch) && is_symmetric(patch), sign_of(reader, patches[s])});
    }
  });
  return pool(reader.comm(), seen);
}

bool are_plain_and_distinct(std::span<const Observation> seen)
{
  for (std::size_t s = 0; s < seen.size(); ++s) {
    const auto is_copy = [&](const Observation &other) { return other.couplings.is_copy(seen[s].couplings); };
    if (!seen[s].symmetric || seen[s].sign == 0 || seen[s].sign != seen[0].sign ||
        std::ranges::any_of(seen.first(s), is_copy))
      return false;
  }
  return true;
}

std::size_t sample_size(const PatchReader &reader)
{
  double values = 0;
  for (std::size_t k = 0; k < reader.layout.found; ++k) values += std::pow(reader.size(k), 2);
  const auto count = static_cast<double>(all_reduce(reader.comm(), reader.layout.found, MPI_SUM));
  const double each = std::max(all_reduce(reader.comm(), values, MPI_SUM), 1.0) / std::max(count, 1.0);
  const double wanted = std::min(std::max(count / patches_for_a_sampled_one, free_values / each), most_values / each);
  return static_cast<std::size_t>(std::min(count, std::clamp(wanted, least_sampled, most_sampled)));
}

} // namespace

PatchSample::PatchSample(const PatchReader &reader, const DatabaseSettings &settings)
{
  const std::size_t wanted = sample_size(reader), found = reader.layout.found;
  const std::size_t count = share_of(reader.comm(), wanted, found);
  for (std::size_t s = 0; s < count; ++s) patches.push_back(draw_from_stretch(s, count, found, settings.seed));
  // A first look is enough if it finds only symmetric patches of one sign, and no two alike.
  const std::size_t stride = std::max<std::size_t>(wanted / static_cast<std::size_t>(least_sampled), 1);
  const std::size_t before = sum_before(reader.comm(), count);
  const auto is_first = [&](std::size_t s) { return mix(0, before + s) % stride == 0; };
  std::vector<Observation> seen = observe(reader, patches, is_first);
  if (stride > 1 && on_any_rank(reader.comm(), !are_plain_and_distinct(seen)))
    std::ranges::copy(observe(reader, patches, std::not_fn(is_first)), std::back_inserter(seen));

  const std::size_t total = seen.size();
  sign = 2 * std::ranges::count(seen, -1, &Observation::sign) > std::ssize(seen) ? -1 : 1;
  const auto is_odd = [&](const Observation &one) { return !one.symmetric || one.sign != sign; };
  symmetric = one_odd_in * std::ranges::count_if(seen, is_odd) <= std::ssize(seen);

  std::vector<std::pair<std::size_t, Couplings>> kinds; // With their numbers of copies.
  for (const Observation &one : seen) {
    const auto known =
        std::ranges::find_if(kinds, [&](const auto &kind) { return kind.second.is_copy(one.couplings); });
    if (known == kinds.end()) kinds.emplace_back(1, one.couplings);
    else ++known->first;
  }
  std::ranges::stable_sort(kinds, std::greater(), [](const auto &kind) { return kind.first; });
  // A smooth coefficient can have symmetries, and so copies. But its kinds lie close together, and means serve it
  // better.
  std::size_t single = 0, blurred = 0;
  for (auto kind = kinds.begin(); kind != kinds.end(); ++kind) {
    single += kind->first == 1 ? 1 : 0;
    if (std::any_of(kinds.begin(), kind,
                    [&](const auto &other) { return other.second.is_close(kind->second, close_share); }))
      blurred += kind->first;
    if (kind->first > 1 && one_common_in * kind->first >= total) common.push_back(kind->second);
  }
  has_copies = single < total;
  regular = one_single_in * single <= total && one_blurred_in * blurred <= total;

  // Processors that round differently must not take different paths.
  has_copies = on_any_rank(reader.comm(), has_copies);
  regular = on_any_rank(reader.comm(), regular);
}

} // namespace dbpatch
