// The plain kernel, which the SIMD ones are tested against. It makes one call of the BLAS for each batch.
#include "apply/kernel.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The most patches in a batch. More make better use of each call of the BLAS, and need larger work arrays.
constexpr std::size_t widest_blas_batch = 64;

void run_blas(std::span<const Batch> batches, Operands operands, const PetscScalar *x, PetscScalar *y, bool transpose,
              Scratch &scratch)
{
  const PetscScalar one = 1, zero = 0;
  const PetscBLASInt step = 1;
  PetscScalar *in = scratch.in(), *out = scratch.out();
  for (const Batch &batch : batches) {
    const PetscBLASInt n = batch.n, width = batch.width;
    const PetscScalar *inverse = scratch.widen(batch);
    const std::size_t count = batch.index_count();
    gather_with_flips({operands.from, count}, x, in);
    for (std::size_t i = 0; i < count && operands.factors; i += width)
      for (PetscBLASInt p = 0; p < width; ++p) in[i + p] *= operands.factors[p];
    // BLAS reads both the inverse and the batch as their transposes.
    if (width > 1)
      BLASgemm_("N", transpose ? "T" : "N", &width, &n, &n, &one, in, &width, inverse, &n, &zero, out, &width);
    else {
      std::fill_n(out, count, zero);
      BLASgemv_(transpose ? "N" : "T", &n, &n, &one, inverse, &n, in, &step, &one, out, &step);
    }
    scatter_with_flips({operands.to, count}, out, y);
    operands.skip(batch);
  }
}

} // namespace

Scratch::Scratch(std::size_t values, std::size_t widened, std::size_t flipped)
    : copies(2 * flipped), places(flipped), widened_(widened * widened)
{
  std::iota(places.begin(), places.end(), 0);
  constexpr std::size_t line = 64 / sizeof(PetscScalar);
  length_ = (values / line + 2) * line;
  values_.resize(3 * length_ + line);
  start_ = line - reinterpret_cast<std::uintptr_t>(values_.data()) / sizeof(PetscScalar) % line;
}

Kernel blas_kernel() { return {"BLAS", 1, widest_blas_batch, false, run_blas}; }

} // namespace dbpatch
