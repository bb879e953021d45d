#include "apply/smoother.hpp"

#include "apply/additive.hpp"
#include "apply/multiplicative.hpp"
#include "base/log.hpp"

#include <cmath>

namespace dbpatch
{

void Smoother::apply(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose)
{
  solve_patches(x, y, count, transpose);
  for (std::size_t c = 0; c < count; ++c)
    for (std::size_t t = 0; t < constrained.size(); ++t)
      y[c][constrained[t]] = damping * reciprocals[t] * x[c][constrained[t]];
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
  for (PetscInt i = 0; i < reader.layout.halo.owned; ++i)
    if (reader.taken_out[i]) smoother->constrained.push_back(i);
  smoother->constrained.shrink_to_fit();
  smoother->reciprocals.reserve(smoother->constrained.size());
  for (const PetscInt i : smoother->constrained) smoother->reciprocals.push_back(1.0 / reader.diagonal[i]);
  return smoother;
}

} // namespace dbpatch
