// Gather, product and scatter for batches of patches that share an inverse.
#pragma once

#include "database/store.hpp"

#include <pcdbpatch.h>

#include <utility>

namespace dbpatch
{

/// A position in the work vectors.
using Index = std::uint32_t;

/// The indices of a batch are stored transposed: unknown i of patch p is at [i * width + p].
struct Batch {
  Entry inverse() const { return {values, n, storage}; }
  std::size_t index_count() const { return std::size_t{n} * width; }

  void *values;
  Place n;
  std::uint8_t width;
  Storage storage;
  bool twice = false;
  Place pairs = 0; ///< If not 0, the values and the order of the indices are those of a Fold.
};

/// The work arrays of a kernel.
class Scratch
{
public:
  Scratch() = default;
  /// values is the most indices in a batch, and widened the size of the largest inverse that widen() will get.
  Scratch(std::size_t values, std::size_t widened);

  /// All three are aligned for any SIMD vector, and have room for one more.
  PetscScalar *in() { return values_.data() + start_; }
  PetscScalar *out() { return in() + length_; }
  PetscScalar *dots() { return out() + length_; }
  /// The batch's inverse, whole and in double precision.
  const PetscScalar *widen(const Batch &batch)
  {
    if (batch.storage == Storage()) return static_cast<const PetscScalar *>(batch.values);
    if (std::exchange(widened_from_, batch.values) != batch.values) batch.inverse().copy_to(widened_.data());
    return widened_.data();
  }
  std::size_t bytes() const { return bytes_of(values_, widened_); }

private:
  std::vector<PetscScalar> values_, widened_;
  std::size_t start_ = 0, length_ = 0;
  const void *widened_from_ = nullptr;
};

struct Kernel {
  /// y[indices] += B^-1 x[indices], or its transpose, for each patch. The batches' indices follow one another.
  using Run = void(std::span<const Batch> batches, const Index *indices, const PetscScalar *x, PetscScalar *y,
                   bool transpose, Scratch &scratch);

  /// The width of a batch for that many patches, of which there are at most widest. 1 means a batch for each.
  std::size_t width_for(std::size_t patches) const
  {
    return 2 * patches <= lanes ? 1 : (patches + lanes - 1) / lanes * lanes;
  }

  const char *name;
  std::size_t lanes, widest;
  bool tuned; ///< It takes folds in batches wider than 1, and does not widen a batch of width 1.
  Run *run;
};

Kernel blas_kernel();
/// For the best instructions that the processor has. BLAS if there is no Highway, or the scalars are complex.
Kernel simd_kernel();

} // namespace dbpatch
