#include "database/layers.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The most that the scaling factors of one layer differ by, and so the most that a mismatch is magnified. It stands
/// for four orders of magnitude on the diagonal. Narrower layers would be safer, and would drop more couplings.
constexpr PetscReal widest_layer = 100;
/// A patch is split if its entry's response is this many times that of Jacobi. Its own inverse gives at most 1. A lower
/// bound would split more patches, and each layer costs the apply one more product.
constexpr PetscReal worst_response = 10;

/// Adds the least factor of each layer but the first. The cuts are at the widest gaps, where the couplings are weakest.
void cut_layers(std::span<const PetscReal> sorted, std::vector<PetscReal> &cuts)
{
  if (sorted.back() <= widest_layer * sorted.front()) return;
  std::size_t at = 1;
  for (std::size_t i = 2; i < sorted.size(); ++i)
    if (sorted[i] / sorted[i - 1] > sorted[at] / sorted[at - 1]) at = i;
  cut_layers(sorted.first(at), cuts);
  cuts.push_back(sorted[at]);
  cut_layers(sorted.subspan(at), cuts);
}

class LayerFinder
{
public:
  LayerFinder(const PatchReader &reader, const Database &database) : reader_(reader), database_(database) {}

  /// Empty if the patch may stay whole.
  std::vector<PetscReal> cuts_of(std::size_t k)
  {
    std::vector<PetscReal> cuts;
    load(k);
    if (!magnifies()) return cuts;
    std::erase(factors_, 0);
    std::ranges::sort(factors_);
    cut_layers(factors_, cuts);
    return cuts;
  }

private:
  void load(std::size_t k)
  {
    const Order order = database_.orders[k];
    reader_.read(k, order, patch_);
    inverse_.resize(patch_.n);
    if (std::exchange(loaded_, database_.phi[k]) != database_.phi[k])
      database_.inverses[loaded_].copy_to(inverse_.values.data());
    factors_.assign(patch_.n, 0);
    for (std::size_t i = 0; i < patch_.n; ++i) {
      const Source source(order, i, reader_.size(k));
      const PetscInt unknown = reader_.layout.patches[k][source.position];
      if (!source.is_vacant && !reader_.taken_out[unknown]) factors_[i] = reader_.scaling[unknown];
    }
  }

  /// Compares D B^-1 D A w with D D A w, for the unscaled patch A and one vector w.
  bool magnifies()
  {
    const std::size_t n = patch_.n;
    const auto probe = probe_vector(n);
    first_.resize(n);
    second_.resize(n);
    const auto largest = [&](const std::vector<PetscScalar> &scaled) {
      PetscReal size = 1;
      for (std::size_t i = 0; i < n; ++i) size = std::max(size, factors_[i] * std::abs(scaled[i]));
      return size;
    };
    for (std::size_t i = 0; i < n; ++i) first_[i] = factors_[i] > 0 ? probe[i] / factors_[i] : 0.0;
    multiply(patch_, first_.data(), second_.data());
    multiply(inverse_, second_.data(), first_.data());
    return largest(first_) > worst_response * largest(second_);
  }

  const PatchReader &reader_;
  const Database &database_;
  PetscInt loaded_ = -1; ///< The entry in inverse_.
  Square patch_, inverse_;
  std::vector<PetscReal> factors_; ///< Of each place, or 0 if it takes no unknown.
  std::vector<PetscScalar> first_, second_;
};

} // namespace

bool is_graded(const PatchReader &reader, std::span<const PetscInt> unknowns)
{
  PetscReal least = PETSC_MAX_REAL, most = 0;
  for (const PetscInt i : unknowns) {
    if (reader.taken_out[i]) continue;
    least = std::min(least, reader.scaling[i]);
    most = std::max(most, reader.scaling[i]);
  }
  return most > widest_layer * least;
}

Layers find_layers(const PatchReader &reader, const Database &database)
{
  Layers layers;
  together(reader.comm(), [&] {
    std::vector<PetscInt> all(reader.scaling.size());
    std::iota(all.begin(), all.end(), 0);
    if (!is_graded(reader, all)) return;
    LayerFinder finder(reader, database);
    for (std::size_t k = 0; k < reader.count(); ++k) {
      if (!is_graded(reader, reader.layout.patches[k])) continue;
      if (std::vector<PetscReal> cuts = finder.cuts_of(k); !cuts.empty())
        layers.emplace(static_cast<PetscInt>(k), std::move(cuts));
    }
  });
  return layers;
}

} // namespace dbpatch
