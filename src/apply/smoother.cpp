#include "apply/smoother.hpp"

#include "apply/additive.hpp"
#include "apply/multiplicative.hpp"
#include "base/log.hpp"

#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

void list_taken_out(const PatchReader &reader, Smoother &smoother)
{
  const auto count = static_cast<std::size_t>(
      std::count(reader.taken_out.begin(), reader.taken_out.begin() + reader.layout.halo.owned, 1));
  smoother.taken_out.resize(count);
  smoother.reciprocals.resize(count);
  for (std::size_t i = 0, next = 0; next < count; ++i) {
    if (!reader.taken_out[i]) continue;
    smoother.taken_out[next] = static_cast<PetscInt>(i);
    smoother.reciprocals[next++] = 1.0 / reader.diagonal[i];
  }
}

} // namespace

bool Smoother::rescale(const PatchReader &reader)
{
  const std::vector<PetscInt> before = taken_out;
  list_taken_out(reader, *this);
  if (on_any_rank(reader.comm(), taken_out != before)) return false;
  set_factors(reader);
  return true;
}

void Smoother::level_weights(const PatchReader &reader, std::vector<bool> marks)
{
  levelled_ = std::move(marks);
  levelled_.push_back(false);
  set_factors(reader);
}

void Smoother::take_levels_of(const Smoother &other, const PatchReader &reader)
{
  levelled_ = other.levelled_;
  if (!levelled_.empty()) set_factors(reader);
}

std::size_t Smoother::level_count(const Halo &halo) const
{
  return levelled_.empty() ? 0 : std::count(levelled_.begin(), levelled_.begin() + halo.owned, true);
}

std::vector<PetscInt> Smoother::levelled(const Halo &halo, std::vector<PetscInt> holders) const
{
  if (levelled_.empty()) return holders;
  std::array<double, 2> sums{std::accumulate(holders.begin(), holders.begin() + halo.owned, 0.0),
                             static_cast<double>(halo.owned)};
  all_reduce_in_place(halo.comm, std::span<double>(sums), MPI_SUM);
  for (std::size_t i = 0; i < holders.size(); ++i)
    if (levelled_[i]) holders[i] = static_cast<PetscInt>(std::ceil(sums[0] / sums[1]));
  return holders;
}

void Smoother::apply(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose)
{
  solve_patches(x, y, count, transpose);
  for (std::size_t c = 0; c < count; ++c)
    for (std::size_t t = 0; t < taken_out.size(); ++t)
      y[c][taken_out[t]] = damping * reciprocals[t] * x[c][taken_out[t]];
}

void Smoother::apply(Vec x, Vec y, bool transpose)
{
  const VecValues<const PetscScalar> from(x);
  const VecValues<PetscScalar> to(y);
  apply({from.data()}, {to.data()}, 1, transpose);
}

Factors::Factors(PCDBPatchWeights weights, const std::vector<PetscInt> &holders, std::vector<PetscReal> scaling)
    : left_(std::move(scaling))
{
  if (weights == PC_DBPATCH_WEIGHTS_NONE) return;
  if (weights == PC_DBPATCH_WEIGHTS_LEFT) right_ = left_;
  for (std::size_t i = 0; i < left_.size(); ++i) {
    const auto count = static_cast<PetscReal>(holders[i]);
    left_[i] /= weights == PC_DBPATCH_WEIGHTS_LEFT ? count : std::sqrt(count);
  }
}

std::unique_ptr<Smoother> make_smoother(const PatchReader &reader, const Database &database,
                                        const ApplySettings &settings)
{
  const Logged logged(Event::plan);
  const Kernel kernel = settings.kernel == PC_DBPATCH_KERNEL_BLAS ? blas_kernel() : simd_kernel();
  std::unique_ptr<Smoother> smoother = settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE
                                           ? make_additive(reader, database, kernel, settings.weights)
                                           : make_multiplicative(reader, database, kernel, settings);
  list_taken_out(reader, *smoother);
  return smoother;
}

} // namespace dbpatch
