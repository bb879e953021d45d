#include "coarse/field_sizes.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

namespace dbpatch
{
namespace
{

/// Components whose diagonals differ by more than this are in different units. Those of a solid on stretched cells
/// differ by up to the ratio of its two moduli, so a smaller factor would take them for fields.
constexpr PetscReal unit_gap = 100;
/// A field is unseen if the tolerance allows it a relative error above the first of these, and at least the second
/// times that of the whole. Without the second, every loose tolerance would be reported.
constexpr PetscReal tolerable_error = 1e-4, least_size_ratio = 1e3;

} // namespace

FieldSizes::FieldSizes(const Operator &op, const CoarseSpace &space, Mat coarse) : components_(coarse, space.blocks)
{
  roll_call(comm_of(coarse));
  units_ = means(diagonal_of(coarse));
  const bool has_pressure = op.is_saddle_point();
  if (!has_pressure && std::ranges::max(units_) <= unit_gap * std::ranges::min(units_)) {
    components_.of = std::vector<PetscInt>(); // Unlike clear(), this frees the memory.
    return;
  }
  interpolation_ = space.interpolation;
  Handle<Vec> ones;
  check(MatCreateVecs(interpolation_, nullptr, ones.out()));
  check(VecSet(ones, 1));
  of_ones_ = restricted_means(ones);
}

std::vector<PetscReal> FieldSizes::means(Vec coarse) const
{
  const auto count = static_cast<std::size_t>(components_.count);
  std::vector<PetscReal> sums(2 * count); // Of the moduli, and then of ones.
  for (std::size_t j = 0; const PetscScalar value : VecValues<const PetscScalar>(coarse)) {
    sums[components_.of[j]] += std::abs(value);
    sums[count + components_.of[j++]] += 1;
  }
  all_reduce_in_place(comm_of(coarse), std::span(sums), MPI_SUM);
  for (std::size_t c = 0; c < count; ++c) sums[c] /= std::max<PetscReal>(sums[count + c], 1);
  sums.resize(count);
  return sums;
}

std::vector<PetscReal> FieldSizes::restricted_means(Vec fine) const
{
  Handle<Vec> coarse;
  check(MatCreateVecs(interpolation_, coarse.out(), nullptr));
  check(MatMultTranspose(interpolation_, fine, coarse));
  return means(coarse);
}

bool FieldSizes::are_alike(std::size_t a, std::size_t b) const
{
  return units_[a] <= unit_gap * units_[b] && units_[b] <= unit_gap * units_[a];
}

std::string FieldSizes::unseen_field(KSP ksp, Vec solution) const
{
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  KSPNormType norm = KSP_NORM_NONE;
  PetscReal tolerance = 0;
  check(KSPGetConvergedReason(ksp, &reason));
  check(KSPGetNormType(ksp, &norm));
  check(KSPGetTolerances(ksp, &tolerance, nullptr, nullptr, nullptr));
  if (!interpolation_ || reason <= 0 || reason == KSP_CONVERGED_ITS || norm == KSP_NORM_NONE) return "";

  // The preconditioned residual has the unit of the solution, and the true one that of the diagonal times it.
  const PetscReal power = norm == KSP_NORM_PRECONDITIONED ? 0 : norm == KSP_NORM_NATURAL ? 0.5 : 1;
  std::vector<PetscReal> sizes = restricted_means(solution);
  for (std::size_t c = 0; c < sizes.size(); ++c)
    sizes[c] = of_ones_[c] > 0 ? sizes[c] / of_ones_[c] * std::pow(units_[c], power) : 0;
  PetscReal whole = 0;
  if (power == 0) { // A pressure is in no component.
    PetscInt rows = 0;
    check(VecGetSize(solution, &rows));
    check(VecNorm(solution, NORM_1, &whole));
    whole /= static_cast<PetscReal>(rows);
  }
  whole = std::max(whole, std::ranges::max(sizes));

  for (std::size_t c = 0; c < sizes.size(); ++c) {
    PetscReal field = 0;
    for (std::size_t other = 0; other < sizes.size(); ++other)
      if (are_alike(c, other)) field = std::max(field, sizes[other]);
    if (field > 0 && whole > least_size_ratio * field && tolerance * whole > tolerable_error * field)
      return concat(std::setprecision(1),
                    "The fields differ so much in size that the stopping test sees only the largest",
                    ". The field of component ", c, " is ", whole / field,
                    " times smaller in its norm, and may be inaccurate. Choose units in which the fields and their "
                    "equations are of like size, or divide -ksp_rtol by that factor");
  }
  return "";
}

} // namespace dbpatch
