#include "apply/smoother.hpp"

#include "apply/additive.hpp"
#include "apply/multiplicative.hpp"
#include "base/log.hpp"

#include <cmath>

namespace dbpatch
{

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
  if (settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE) return make_additive(reader, database, kernel, settings.weights);
  return make_multiplicative(reader, database, kernel, settings);
}

} // namespace dbpatch
