// The plain kernel, which the SIMD ones are tested against. It makes one call of the BLAS for each batch.
#include "apply/kernel.hpp"

#include <petscblaslapack.h>

#include <algorithm>

namespace dbpatch
{
namespace
{

/// The most patches in a batch. More make better use of each call of the BLAS, and need larger work arrays.
constexpr std::size_t widest_blas_batch = 64;

/// out = B in, for a batch of width 1.
void multiply_vector(const Batch &batch, bool transpose, Scratch &scratch)
{
  const PetscScalar one = 1;
  const PetscBLASInt n = batch.n, step = 1;
  std::fill_n(scratch.out(), n, 0);
  // BLAS reads the matrix as its transpose.
  BLASgemv_(transpose ? "N" : "T", &n, &n, &one, scratch.widen(batch), &n, scratch.in(), &step, &one, scratch.out(),
            &step);
}

void run_blas_one(const Batch &batch, PetscScalar factor, const PetscInt *indices, const PetscScalar *x, PetscScalar *y,
                  bool transpose, Scratch &scratch)
{
  for (PetscInt i = 0; i < batch.n; ++i) scratch.in()[i] = factor * x[indices ? indices[i] : i];
  multiply_vector(batch, transpose, scratch);
  for (PetscInt i = 0; i < batch.n; ++i) y[indices ? indices[i] : i] += scratch.out()[i];
}

void run_blas(std::span<const Batch> batches, const Index *indices, const PetscScalar *x, PetscScalar *y,
              bool transpose, Scratch &scratch)
{
  const PetscScalar one = 1, zero = 0;
  PetscScalar *in = scratch.in(), *out = scratch.out();
  for (const Batch &batch : batches) {
    const PetscBLASInt n = batch.n, width = batch.width;
    const std::size_t count = batch.index_count();
    gather_with_flips({indices, count}, x, in);
    // BLAS reads both the inverse and the batch as their transposes.
    if (width > 1)
      BLASgemm_("N", transpose ? "T" : "N", &width, &n, &n, &one, in, &width, scratch.widen(batch), &n, &zero, out,
                &width);
    else multiply_vector(batch, transpose, scratch);
    scatter_with_flips({indices, count}, out, y);
    indices += count;
  }
}

/// (a, b) becomes (a + b, a - b), for two rows of a tile.
void add_and_subtract(PetscScalar *values, std::size_t a, std::size_t b, std::size_t width)
{
  for (std::size_t p = 0; p < width; ++p) {
    const PetscScalar first = values[a * width + p], second = values[b * width + p];
    values[a * width + p] = first + second;
    values[b * width + p] = first - second;
  }
}

void fold_rows(const Panels &panels, PetscScalar *values, std::size_t width)
{
  for (const auto &[a, b, c, d] : panels.fours)
    for (const auto &[i, j] : {std::pair(a, b), {c, d}, {a, c}, {b, d}}) add_and_subtract(values, i, j, width);
  for (const auto &[a, b] : panels.twos) add_and_subtract(values, a, b, width);
}

void run_blas_panels(const Panels &panels, const Tile &tile)
{
  const PetscScalar one = 1, zero = 0;
  const auto width = static_cast<PetscBLASInt>(tile.width);
  fold_rows(panels, tile.in, tile.width);
  for (const Panels::Panel &panel : panels.list) {
    for (std::size_t t = 0; t < panel.length; ++t) {
      const auto [slot, weight] = panels.is_weighted() ? panels.steps[panel.first_step + t]
                                                       : Panels::Step{static_cast<Place>(panel.first_row + t), 0};
      for (std::size_t p = 0; p < tile.width; ++p)
        tile.work[t * tile.width + p] = tile.in[slot * tile.width + p] * tile.weights[weight * tile.width + p];
    }
    // BLAS reads the panel and the tiles as their transposes.
    const bool by_rows = panel.across == 1;
    const auto rows = static_cast<PetscBLASInt>(panel.rows), length = static_cast<PetscBLASInt>(panel.length);
    const PetscBLASInt leading = std::max<PetscBLASInt>(by_rows ? length : rows, 1);
    BLASgemm_("N", by_rows ? "N" : "T", &width, &rows, &length, &one, tile.work, &width, panel.values, &leading, &zero,
              tile.out + panel.first_row * tile.width, &width);
  }
  fold_rows(panels, tile.out, tile.width);
}

} // namespace

Scratch::Scratch(std::size_t values, std::size_t widened, std::size_t flipped)
    : copies(2 * flipped), widened_(widened * widened)
{
  constexpr std::size_t line = 64 / sizeof(PetscScalar);
  length_ = (values / line + 2) * line;
  values_.resize(3 * length_ + line);
  start_ = line - reinterpret_cast<std::uintptr_t>(values_.data()) / sizeof(PetscScalar) % line;
}

Kernel blas_kernel()
{
  return {"BLAS", 1, widest_blas_batch, false, run_blas, run_blas_one, widest_blas_batch, run_blas_panels};
}

} // namespace dbpatch
