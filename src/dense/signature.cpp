#include "dense/signature.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

/// A factor that brings the values near 1, so that their squares neither overflow nor vanish.
PetscReal unit_of(std::span<const PetscScalar> values)
{
  PetscReal sum = 0;
  for (const PetscScalar value : values) sum += std::abs(value);
  return sum >= least_normal ? 1 / sum : 1;
}

} // namespace

void Sketch::compute(SquareView a)
{
  values.resize(a.n);
  multiply(a, probe_vector(a.n).data(), values.data());
  const PetscReal unit = unit_of(values);
  norm = dbpatch::norm(values, unit) / unit;
}

void Profile::compute(SquareView a)
{
  PetscReal largest = 0;
  for (std::size_t i = 0; i < a.n; ++i) largest = std::max({largest, std::abs(a(i, i)), std::abs(a(0, i))});
  const PetscReal unit = largest >= least_normal ? 1 / largest : 1;
  values.assign(a.n, 0);
  PetscReal *sums = values.data();
  for (std::size_t i = 0; i < a.n; ++i)
#pragma omp simd
    for (std::size_t j = 0; j < a.n; ++j) sums[j] += abs_squared(unit * a(i, j));
  PetscReal total = 0;
  for (PetscReal &value : values) {
    total += value;
    value = std::sqrt(value) / unit;
  }
  norm = std::sqrt(total) / unit;
  std::ranges::sort(values);
}

PetscReal least_distance(PCDBPatchMetric metric, PetscReal a, PetscReal b)
{
  return metric == PC_DBPATCH_METRIC_L1 ? std::abs(a - b) : std::abs(a - b) / std::max(b, least_normal);
}

PetscReal least_distance(PCDBPatchMetric metric, const Sketch &a, const Sketch &b)
{
  const bool l1 = metric == PC_DBPATCH_METRIC_L1;
  const PetscReal unit = l1 ? 1 : 1 / std::max(b.norm, least_normal);
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < a.values.size(); ++i) {
    const PetscScalar gap = unit * (a.values[i] - b.values[i]);
    sum += l1 ? std::abs(gap) : abs_squared(gap);
  }
  return l1 ? sum : std::sqrt(sum);
}

PetscReal least_distance(PCDBPatchMetric metric, const Profile &a, const Profile &b)
{
  PetscReal sum = 0, largest = 0;
#pragma omp simd reduction(+ : sum) reduction(max : largest)
  for (std::size_t i = 0; i < a.values.size(); ++i) {
    const PetscReal gap = std::abs(a.values[i] - b.values[i]), relative = gap / (b.values[i] + least_normal);
    sum += gap;
    largest = largest < relative ? relative : largest;
  }
  return metric == PC_DBPATCH_METRIC_L1 ? sum : largest;
}

} // namespace dbpatch
