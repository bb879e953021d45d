#include "patches/reader.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{

void PatchReader::list_places(std::size_t k, Order order) const
{
  const auto listed = layout.patches[k];
  const std::size_t n = order.empty() ? listed.size() : order.size();
  unknowns_.resize(n);
  factors_.resize(n);
  PetscInt *unknowns = unknowns_.data();
  PetscReal *factors = factors_.data();
  for (std::size_t i = 0; i < n; ++i) {
    const Source source(order, i, listed.size());
    const PetscInt unknown = listed[source.position];
    const bool is_out = source.is_vacant || taken_out[unknown];
    unknowns[i] = is_out ? -1 : unknown;
    factors[i] = is_out ? 0 : source.sign() * scaling[unknown];
  }
}

std::optional<std::uint64_t> PatchReader::recipe(std::size_t k) const
{
  // Without scaling, the diagonal of an unknown that is taken out would have to be in it too.
  if (!gather_ || !gather_->blocks || !is_scaled_) return std::nullopt;
  list_places(k, {});
  return gather_->blocks->recipe(unknowns_, factors_);
}

void PatchReader::read(std::size_t k, Order order, Square &patch, std::span<const Place> rows) const
{
  list_places(k, order);
  const std::size_t n = unknowns_.size();
  patch.resize(n);
  if (compute_) read_from_callback(k, order, patch);
  if (compute_ || !gather_->read(unknowns_, factors_, patch, rows))
    for (std::size_t r = 0; r < (rows.empty() ? n : rows.size()); ++r)
      if (const std::size_t i = rows.empty() ? r : rows[r];
          std::any_of(patch.row(i), patch.row(i) + n, [](PetscScalar value) { return PetscIsInfOrNanScalar(value); }))
        fail_numerically(PC_FACTOR_OTHER, "There is a NaN or Inf in ", describe(k, order, i),
                         ". Check the code that assembles that row");

  for (std::size_t i = 0; i < n; ++i) {
    if (unknowns_[i] >= 0) continue;
    // The diagonal that stays keeps an unscaled patch in proportion. It is 1 in a scaled one.
    const Source source(order, i, size(k));
    const PetscInt unknown = layout.patches[k][source.position];
    patch(i, i) = source.is_vacant ? 1 : scaling[unknown] * std::abs(diagonal[unknown]) * scaling[unknown];
  }
}

void PatchReader::read_from_callback(std::size_t k, Order order, Square &patch) const
{
  const std::size_t n = size(k);
  std::vector<PetscInt> dofs(n);
  std::ranges::transform(layout.patches[k], dofs.begin(), [&](PetscInt i) { return layout.halo.global(i); });
  given_.assign(n * n, 0);
  compute_(k < layout.found ? static_cast<PetscInt>(k) : -1, dofs, given_.data());
  const auto source = [&](std::size_t i) { return Source(order, i, n).position; };
  for (std::size_t i = 0; i < patch.n; ++i)
    for (std::size_t j = 0; j < patch.n; ++j)
      patch(i, j) = factors_[i] * given_[source(i) * n + source(j)] * factors_[j];
}

std::string PatchReader::describe(std::size_t k, Order order, std::size_t place) const
{
  const PetscInt row = layout.halo.global(layout.patches[k][Source(order, place, size(k)).position]);
  if (k >= layout.found) return concat("the 1x1 patch of global row ", row, ", which no other patch holds");
  return concat("patch ", k, " (size ", size(k), ") at global row ", row);
}

} // namespace dbpatch
