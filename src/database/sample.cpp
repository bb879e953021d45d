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

std::size_t share_of(MPI_Comm comm, std::size_t total, std::size_t mine)
{
  const std::size_t before = sum_before(comm, mine), all = std::max<std::size_t>(all_reduce(comm, mine, MPI_SUM), 1);
  return total * (before + mine) / all - total * before / all;
}

PatchSample::PatchSample(const PatchReader &reader, const DatabaseSettings &settings)
{
  const std::size_t wanted = sample_size(reader), found = reader.layout.found;
  const std::size_t count = std::min(share_of(reader.comm(), wanted, found), found);
  std::vector<Observation> seen;
  together(reader.comm(), [&] {
    Square patch;
    for (std::size_t s = 0; s < count; ++s) {
      const std::size_t k = patches.emplace_back(draw_from_stretch(s, count, found, settings.seed));
      reader.read(k, {}, patch);
      seen.push_back({Couplings(patch), is_real(patch) && is_symmetric(patch), sign_of(reader, k)});
    }
  });
  seen = all_gather(reader.comm(), seen);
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
