#include "patches/reader.hpp"

#include "base/log.hpp"
#include "patches/twins.hpp"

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
    const std::vector<PetscInt> twins = find_twins(*rows_);
    twins_.assign(twins.size(), -1);
    for (PetscInt row = 0; row < rows_->count; ++row)
      if (twins[row] != row) twins_[row] = twins_[twins[row]] = twins[row];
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

  row_.resize(n + 1);
  selections_.clear();
  for (std::size_t i = 0; i < n; ++i) places_[unknowns_[i]] = static_cast<Place>(i + 1);
  const Finally clear([&] {
    for (const PetscInt unknown : unknowns_) places_[unknown] = 0;
  });
  for (std::size_t i = 0; i < n; ++i) finish_row(i, read_row(i));
}

const PetscScalar *PatchReader::read_row(std::size_t i) const
{
  const LocalMatrix matrix{*rows_, *ghost_rows_, layout.halo};
  const std::size_t n = unknowns_.size();
  const PetscInt unknown = unknowns_[i];
  PetscScalar *row = row_.data();
  if (matrix.length(unknown) > long_row * n)
    for (std::size_t j = 0; j < n; ++j) row[j + 1] = matrix.at(unknown, unknowns_[j]);
  else if (unknown < rows_->count && twins_[unknown] >= 0 && matrix.length(unknown) > n) return read_like_twin(unknown);
  else {
    // Every column is stored without a branch: those outside the patch land in row[0].
    const Place *places = places_.data();
    std::fill_n(row + 1, n, 0);
    matrix.for_row(unknown, [=](PetscInt j, PetscScalar value) { row[places[j]] = value; });
  }
  return row + 1;
}

const PetscScalar *PatchReader::read_like_twin(PetscInt unknown) const
{
  const auto known = std::find_if(selections_.rbegin(), selections_.rend(),
                                  [&](const Selection &s) { return s.twin == twins_[unknown]; });
  Selection selection = known != selections_.rend()
                            ? *known
                            : Selection{twins_[unknown], selections_.empty() ? 0 : selections_.back().end};
  if (known == selections_.rend()) {
    picks_.resize(std::max(picks_.size(), selection.start + unknowns_.size() + 1));
    Pick *next = picks_.data() + selection.start;
    const auto select = [&](std::span<const PetscInt> columns, auto local) {
      for (std::uint32_t k = 0; k < columns.size(); ++k) {
        *next = {k, places_[local(columns[k])]};
        next += next->place != 0;
      }
      return static_cast<std::size_t>(next - picks_.data());
    };
    selection.split = select(rows_->diagonal.columns(unknown), std::identity());
    selection.end = select(rows_->off_diagonal.columns(unknown), [&](PetscInt j) { return ghost_rows_->outside[j]; });
    selections_.push_back(selection);
  }

  PetscScalar *row = row_.data();
  if (selection.end - selection.start < unknowns_.size()) std::ranges::fill(row_, 0);
  const auto copy = [&](const PetscScalar *values, std::size_t begin, std::size_t end) {
#pragma GCC unroll 4
    for (const Pick pick : std::span(picks_).subspan(begin, end - begin)) row[pick.place] = values[pick.position];
  };
  copy(rows_->diagonal.values(unknown).data(), selection.start, selection.split);
  copy(rows_->off_diagonal.values(unknown).data(), selection.split, selection.end);
  return row + 1;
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
    const LocalMatrix matrix{*rows_, *ghost_rows_, layout.halo};
    for (PetscInt i = 0; i < rows_->count; ++i) sizes[i] = std::abs(matrix.at(i, i));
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
