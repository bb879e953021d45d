#include "support/dense.hpp"

#include "pc/dbpatch.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>

namespace dbpatch::test
{
namespace
{

Mat matrix_of(PC pc)
{
  Mat matrix = nullptr;
  check(PCGetOperators(pc, nullptr, &matrix));
  return matrix;
}

Handle<Mat> explicit_form(PC pc)
{
  Handle<Mat> matrix;
  check(PCComputeOperator(pc, MATDENSE, matrix.out()));
  return matrix;
}

} // namespace

Dense::Dense(Mat matrix) : n(0), values(gather(matrix)) { n = std::lround(std::sqrt(values.size())); }

Dense::Dense(PC pc) : Dense(explicit_form(pc).get()) {}

Dense Dense::operator*(const Dense &other) const
{
  Dense product(n);
  const auto size = static_cast<PetscBLASInt>(n);
  const PetscScalar one = 1, zero = 0;
  BLASgemm_("N", "N", &size, &size, &size, &one, other.values.data(), &size, values.data(), &size, &zero,
            product.values.data(), &size);
  return product;
}

Values Dense::operator*(const Values &x) const
{
  Values y(n);
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) y[i] += (*this)(i, j) * x[j];
  return y;
}

Dense Dense::block(std::span<const PetscInt> indices) const
{
  Dense part(indices.size());
  for (std::size_t i = 0; i < part.n; ++i)
    for (std::size_t j = 0; j < part.n; ++j) part(i, j) = (*this)(indices[i], indices[j]);
  return part;
}

Dense Dense::transposed() const
{
  Dense result(n);
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) result(i, j) = (*this)(j, i);
  return result;
}

Dense Dense::inverse() const
{
  Dense left = *this, right(n);
  for (std::size_t i = 0; i < n; ++i) right(i, i) = 1;
  for (std::size_t k = 0; k < n; ++k) {
    std::size_t pivot = k;
    for (std::size_t i = k; i < n; ++i)
      if (std::abs(left(i, k)) > std::abs(left(pivot, k))) pivot = i;
    const PetscScalar scale = 1.0 / left(pivot, k);
    for (Dense *side : {&left, &right})
      for (std::size_t j = 0; j < n; ++j) std::swap((*side)(k, j), (*side)(pivot, j) *= scale);
    for (std::size_t i = 0; i < n; ++i) {
      const PetscScalar factor = i == k ? 0.0 : left(i, k);
      for (Dense *side : {&left, &right})
        for (std::size_t j = 0; j < n && factor != 0.0; ++j)
          side->values[i * n + j] -= factor * side->values[k * n + j];
    }
  }
  return right;
}

std::vector<PetscReal> Dense::eigenvalues() const
{
  Values copy = values, work(8 * n);
  std::vector<PetscReal> result(n), real_work(3 * n);
  auto size = static_cast<PetscBLASInt>(n), length = static_cast<PetscBLASInt>(work.size());
  PetscBLASInt info = 0;
#if defined(PETSC_USE_COMPLEX)
  LAPACKsyev_("N", "L", &size, copy.data(), &size, result.data(), work.data(), &length, real_work.data(), &info);
#else
  LAPACKsyev_("N", "L", &size, copy.data(), &size, result.data(), work.data(), &length, &info);
#endif
  EXPECT_EQ(info, 0);
  return result;
}

PetscReal Dense::two_norm() const
{
  Dense adjoint = transposed();
  for (PetscScalar &value : adjoint.values) value = PetscConj(value);
  return std::sqrt((adjoint * *this).eigenvalues().back());
}

Values additive_formula(const Dense &a, Ragged<PetscInt> patches, const Values &x, const std::string &weights)
{
  std::vector<PetscReal> holders(a.n);
  for (const PetscInt i : patches.data) ++holders[i];
  for (PetscInt i = 0; i < std::ssize(holders); ++i)
    if (holders[i] == 0) {
      patches.push_back(std::array{i});
      holders[i] = 1;
    }
  const PetscReal right = weights == "symmetric" ? -0.5 : 0, left = weights == "left" ? -1 : right;
  Values y(a.n);
  for (std::size_t k = 0; k < patches.size(); ++k) {
    Values part;
    for (const PetscInt i : patches[k]) part.push_back(std::pow(holders[i], right) * x[i]);
    part = a.block(patches[k]).inverse() * part;
    for (std::size_t i = 0; i < part.size(); ++i) y[patches[k][i]] += std::pow(holders[patches[k][i]], left) * part[i];
  }
  return y;
}

Ragged<PetscInt> patches_of(PC pc)
{
  Handle<IS> offsets, dofs;
  check(PCDBPatchGetPatches(pc, offsets.out(), dofs.out()));
  const std::vector<PetscInt> starts = indices_of(offsets);
  return gather(Ragged<PetscInt>{indices_of(dofs), {starts.begin(), starts.end()}});
}

std::vector<std::vector<PetscInt>> as_sets(const Ragged<PetscInt> &lists)
{
  std::vector<std::vector<PetscInt>> sets;
  for (std::size_t k = 0; k < lists.size(); ++k) std::ranges::sort(sets.emplace_back(lists[k].begin(), lists[k].end()));
  std::ranges::sort(sets);
  return sets;
}

Values applied(PC pc, Vec x, bool transpose)
{
  Handle<Vec> y;
  check(VecDuplicate(x, y.out()));
  check(VecSet(y, 77));
  check(transpose ? PCApplyTranspose(pc, x, y) : PCApply(pc, x, y));
  return gather(y.get());
}

double flops_of_apply(PC pc)
{
  const Handle<Vec> x = random_vector(matrix_of(pc));
  PetscLogDouble before = 0, after = 0;
  check(PCSetUp(pc));
  check(PetscGetFlops(&before));
  applied(pc, x);
  check(PetscGetFlops(&after));
  return all_reduce(comm_of(pc), after - before, MPI_SUM);
}

PetscReal largest_patch_error(PC pc)
{
  const DBPatch &self = ready_smoother_of(pc);
  const Database &database = self.database();
  const Ragged<PetscInt> patches = self.layout().global_patches(database.phi.size());
  const Dense a(matrix_of(pc));
  PetscReal largest = 0;
  std::vector<PetscReal> least_sum(database.count, PETSC_MAX_REAL), most_sum(database.count, PETSC_MIN_REAL);
  for (std::size_t k = 0; k < patches.size(); ++k) {
    const Entry &stored = database.inverses[database.phi[k]];
    Dense whole(stored.n);
    stored.copy_to(whole.values.data());
    PetscReal sum = 0;
    for (std::size_t i = 0; i < whole.n; ++i)
      for (std::size_t j = 0; j < whole.n; ++j)
        sum += static_cast<PetscReal>(i + 2 * j + 1) * PetscRealPart(whole(i, j));
    least_sum[database.numbers[database.phi[k]]] = most_sum[database.numbers[database.phi[k]]] = sum;

    const Order order = database.orders[k];
    std::vector<PetscInt> places, unknowns;
    std::vector<PetscReal> signs;
    for (std::size_t i = 0; i < whole.n; ++i) {
      const Source source(order, i, patches[k].size());
      if (source.is_vacant) continue;
      signs.push_back(source.sign());
      places.push_back(static_cast<PetscInt>(i));
      unknowns.push_back(patches[k][source.position]);
    }
    Dense patch = a.block(unknowns);
    for (std::size_t i = 0; i < patch.n; ++i)
      for (std::size_t j = 0; j < patch.n; ++j) patch(i, j) *= signs[i] * signs[j];
    const Dense inverse = whole.block(places);
    for (std::size_t i = 0; i < patch.n && self.settings.scale; ++i)
      for (std::size_t j = 0; j < patch.n; ++j)
        patch(i, j) /=
            std::sqrt(std::abs(a(unknowns[i], unknowns[i]))) * std::sqrt(std::abs(a(unknowns[j], unknowns[j])));

    if (self.settings.metric == PC_DBPATCH_METRIC_L1) {
      const Dense entry = inverse.inverse();
      sum = 0;
      for (std::size_t i = 0; i < entry.values.size(); ++i) sum += std::abs(patch.values[i] - entry.values[i]);
      largest = std::max(largest, sum);
    } else {
      Dense error = patch * inverse;
      for (std::size_t i = 0; i < error.n; ++i) error(i, i) -= 1;
      largest = std::max(largest, error.two_norm());
    }
  }
  all_reduce_in_place(comm_of(pc), std::span(least_sum), MPI_MIN);
  all_reduce_in_place(comm_of(pc), std::span(most_sum), MPI_MAX);
  for (PetscInt j = 0; j < database.count; ++j)
    EXPECT_NEAR(least_sum[j], most_sum[j], 1e-9 * std::abs(most_sum[j])) << "entry " << j;
  return all_reduce(comm_of(pc), largest, MPI_MAX);
}

} // namespace dbpatch::test
