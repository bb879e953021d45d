#include "patches/reader.hpp"

#include "base/log.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

/// A row this many times longer than the patch is searched, so that a dense row does not make setup quadratic.
constexpr std::size_t long_row = 64;

/// to = left * from * right. Returns whether all of it is finite.
bool scale_row(PetscReal left, const PetscScalar *from, std::span<const PetscReal> right, PetscScalar *to)
{
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
  for (std::size_t j = 0; j < right.size(); ++j) {
    to[j] = left * from[j] * right[j];
    sum += PetscRealPart(to[j]) + PetscImaginaryPart(to[j]);
  }
  return std::isfinite(sum);
}

} // namespace

PatchReader::PatchReader(const Layout &patch_layout, Mat matrix, ComputeMatrix compute, bool scale)
    : layout(patch_layout), scaling(layout.halo.size(), 1), matrix_(matrix), compute_(std::move(compute))
{
  const Logged logged(Event::read);
  if (!compute_) {
    rows_.emplace(matrix);
    ghost_rows_.emplace(*rows_, layout.halo, GhostRows::Content::values);
    places_.resize(layout.halo.size() + 1);
  }
  if (scale) compute_scaling();
}

void PatchReader::read(std::size_t k, Order order, Square &patch) const
{
  const auto listed = layout.patches[k];
  const std::size_t n = listed.size();
  unknowns_.resize(n);
  factors_.resize(n);
  for (std::size_t i = 0; i < n; ++i) {
    unknowns_[i] = listed[order.empty() ? i : order[i]];
    factors_[i] = scaling[unknowns_[i]];
  }
  patch.resize(n);
  const auto finish_row = [&](std::size_t i, const PetscScalar *values) {
    if (!scale_row(factors_[i], values, factors_, patch.row(i)))
      fail_numerically(PC_FACTOR_OTHER, "There is a NaN or Inf in ", describe(k, order, i),
                       ". Check the code that assembles that row");
  };
  if (compute_) {
    read_from_callback(k, order, patch);
    for (std::size_t i = 0; i < n; ++i) finish_row(i, patch.row(i));
    return;
  }

  // Every column is stored without a branch: those outside the patch land in row[0].
  const LocalMatrix matrix{*rows_, *ghost_rows_, layout.halo};
  row_.resize(n + 1);
  PetscScalar *row = row_.data();
  Place *places = places_.data();
  for (std::size_t i = 0; i < n; ++i) places[unknowns_[i]] = static_cast<Place>(i + 1);
  const Finally clear([&] {
    for (const PetscInt unknown : unknowns_) places[unknown] = 0;
  });
  for (std::size_t i = 0; i < n; ++i) {
    if (matrix.length(unknowns_[i]) > long_row * n)
      for (std::size_t j = 0; j < n; ++j) row[j + 1] = matrix.at(unknowns_[i], unknowns_[j]);
    else {
      std::fill_n(row + 1, n, 0);
      matrix.for_row(unknowns_[i], [=](PetscInt j, PetscScalar value) { row[places[j]] = value; });
    }
    finish_row(i, row + 1);
  }
}

void PatchReader::read_from_callback(std::size_t k, Order order, Square &patch) const
{
  std::ranges::transform(layout.patches[k], unknowns_.begin(), [&](PetscInt i) { return layout.halo.global(i); });
  std::vector<PetscScalar> &values = order.empty() ? patch.values : row_;
  values.assign(patch.n * patch.n, 0);
  compute_(k < layout.found ? static_cast<PetscInt>(k) : -1, unknowns_, values.data());
  if (!order.empty()) reorder({patch.n, values.data()}, order, patch);
}

std::string PatchReader::describe(std::size_t k, Order order, std::size_t place) const
{
  const PetscInt row = layout.halo.global(layout.patches[k][order.empty() ? place : order[place]]);
  if (k >= layout.found) return concat("the 1x1 patch of global row ", row, ", which no other patch holds");
  return concat("patch ", k, " (size ", size(k), ") at global row ", row);
}

std::vector<PetscReal> PatchReader::diagonal_sizes() const
{
  std::vector<PetscReal> sizes(layout.halo.size());
  together(comm(), [&] {
    Square patch;
    if (compute_)
      for (std::size_t k = 0; k < count(); ++k) {
        read(k, {}, patch);
        for (std::size_t i = 0; i < patch.n; ++i) sizes[layout.patches[k][i]] = std::abs(patch(i, i));
      }
  });
  if (compute_) layout.halo.combine(sizes, MPI_MAX);
  else {
    Handle<Vec> diagonal;
    check(MatCreateVecs(matrix_, nullptr, diagonal.out()));
    check(MatGetDiagonal(matrix_, diagonal));
    const VecValues<const PetscScalar> values(diagonal);
    std::transform(values.begin(), values.end(), sizes.begin(), [](PetscScalar value) { return std::abs(value); });
    layout.halo.fill(sizes);
  }
  return sizes;
}

void PatchReader::compute_scaling()
{
  const std::vector<PetscReal> sizes = diagonal_sizes();
  const auto is_zero = [&](PetscInt i) { return sizes[i] == 0; };
  for (std::size_t i = 0; i < sizes.size(); ++i)
    if (sizes[i] > 0 && std::isfinite(sizes[i])) scaling[i] = 1 / std::sqrt(sizes[i]);
  if (!on_any_rank(comm(), std::ranges::find(sizes, 0) != sizes.end())) return;

  // Where the diagonal is zero, d_i = (sum_j |a_ij|^2 d_j^2)^-1/2 in the patch where that sum is largest.
  std::vector<PetscReal> sums(sizes.size());
  together(comm(), [&] {
    Square patch;
    for (std::size_t k = 0; k < count(); ++k) {
      const auto unknowns = layout.patches[k];
      if (std::ranges::none_of(unknowns, is_zero)) continue;
      read(k, {}, patch);
      for (std::size_t i = 0; i < patch.n; ++i) {
        if (!is_zero(unknowns[i])) continue;
        PetscReal sum = 0;
        for (std::size_t j = 0; j < patch.n; ++j) sum += is_zero(unknowns[j]) ? 0 : abs_squared(patch(i, j));
        sums[unknowns[i]] = std::max(sums[unknowns[i]], sum);
      }
    }
  });
  layout.halo.combine(sums, MPI_MAX);
  for (std::size_t i = 0; i < sums.size(); ++i)
    if (sums[i] > 0 && std::isfinite(sums[i])) scaling[i] = 1 / std::sqrt(sums[i]);
}

} // namespace dbpatch
