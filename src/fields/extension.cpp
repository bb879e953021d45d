#include "fields/extension.hpp"

#include "base/simd.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// The sweeps stop when the energy of a change has fallen to the first share of that of the first sweep, since single
/// precision gives little more. They give up when it has grown to the second, which leaves room for a passing rise.
constexpr PetscReal settled = 1e-7, exploded = 100;
/// A row with scaled couplings of sum s to other ranks divides its correction by (1 + s) / 2 plus this margin, if that
/// is above 1. A wider margin is safer against overshooting, and slower.
constexpr PetscReal damping_margin = 0.1;

/// sums = unit times a row of the matrix, times each of the functions.
DBPATCH_VECTORIZED void row_times_functions(const LocalMatrix &matrix, PetscInt row, PetscScalar unit,
                                            const float *values, std::span<float> sums)
{
  for (std::size_t lane = 0; lane < sums.size(); lane += lane_count) {
    Lanes sum{}, other{}; // Taking turns hides the latency of each.
    matrix.for_row(row, [&](PetscInt j, PetscScalar value) {
      const Lanes next =
          sum + static_cast<float>(PetscRealPart(unit * value)) * lanes_at(values + j * sums.size() + lane);
      sum = other;
      other = next;
    });
    lanes_at(&sums[lane]) = sum + other;
  }
}

} // namespace

Extension::Extension(const RowSums &balance, PetscInt functions)
    : balance_(balance), matrix_(balance.matrix()), count_(functions), width_(padded(functions)),
      values_(balance.sizes.size() * width_), sums_(width_)
{
}

std::span<const float> Extension::residual(PetscInt row)
{
  row_times_functions(matrix_, row, PetscReal{1} / balance_.diagonal(row), values_.data(), sums_);
  return std::span(sums_).first(count_);
}

std::vector<float> Extension::dampings(std::span<const PetscInt> rows) const
{
  const std::vector<PetscReal> &sizes = balance_.sizes;
  std::vector<float> shares(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const auto columns = matrix_.own.off_diagonal.columns(rows[k]);
    const auto values = matrix_.own.off_diagonal.values(rows[k]);
    PetscReal outside = 0;
    for (std::size_t t = 0; t < columns.size(); ++t)
      if (const PetscReal other = sizes[matrix_.ghost.outside[columns[t]]]; other > 0)
        outside += std::abs(values[t]) / std::sqrt(sizes[rows[k]]) / std::sqrt(other);
    shares[k] = static_cast<float>(1 / std::max<PetscReal>(1, (1 + outside) / 2 + damping_margin));
  }
  return shares;
}

void Extension::exchange()
{
  const Halo &halo = matrix_.halo;
  if (size_of(halo.comm) == 1) return;
  std::vector<PetscReal> function(halo.size());
  for (std::size_t k = 0; k < count_; ++k) {
    for (const PetscInt i : halo.shared) function[i] = at(i)[k];
    halo.fill(function);
    for (PetscInt i = halo.owned; i < halo.size(); ++i) at(i)[k] = static_cast<float>(function[i]);
  }
}

bool Extension::relax(std::span<const PetscInt> rows, int most_sweeps)
{
  const std::vector<float> shares = dampings(rows);
  // Each function is measured against its own first change, since each may have a unit of its own.
  std::vector<PetscReal> first, changes(count_);
  const auto all_below = [&](PetscReal factor) {
    return std::ranges::equal(changes, first, [&](PetscReal now, PetscReal then) { return now <= factor * then; });
  };
  exchange();
  for (int sweep = 0; sweep < most_sweeps && (sweep == 0 || !all_below(settled)); ++sweep) {
    std::ranges::fill(changes, 0);
    for (std::size_t step = 0; step < rows.size(); ++step) {
      const std::size_t k = sweep % 2 == 0 ? step : rows.size() - 1 - step;
      const std::span<const float> left = residual(rows[k]);
      for (std::size_t c = 0; c < count_; ++c) {
        at(rows[k])[c] -= shares[k] * left[c];
        changes[c] += balance_.sizes[rows[k]] * left[c] * left[c];
      }
    }
    exchange();
    all_reduce_in_place(matrix_.halo.comm, std::span(changes), MPI_SUM);
    if (sweep == 0) first = changes;
    if (!all_below(exploded)) return false;
  }
  return all_below(1);
}

} // namespace dbpatch
