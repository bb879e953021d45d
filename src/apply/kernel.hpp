// Gather, product and scatter for batches of patches that share an inverse.
//
// The width of a batch is its number of lanes, each of which takes one patch. A wide batch is a product of two
// matrices, and reads the inverse once for all its patches. A batch of width 1 is a product with a vector, and is bound
// by the time that it takes to read the inverse from memory.
#pragma once

#include "apply/panels.hpp"
#include "database/store.hpp"

#include <pcdbpatch.h>

#include <utility>

namespace dbpatch
{

/// A position in the work vectors.
using Index = std::uint32_t;
/// In a batch that flips, this bit of an index says that the unknown goes in and out with the other sign.
constexpr Index flip_bit = 1U << 31U;

/// The indices of a batch are stored transposed: unknown i of patch p is at [i * width + p].
struct Batch {
  Entry inverse() const { return {values, n, storage}; }
  std::size_t index_count() const { return std::size_t{n} * width; }
  /// The flops for one patch.
  double flops() const
  {
    const double even = n - pairs, odd = pairs;
    return twice ? 2 * odd * odd + 8 * odd : 2 * (even * even + odd * odd + 2 * odd);
  }

  void *values;
  Place n;
  std::uint8_t width;
  Storage storage;
  bool twice = false;     ///< As in Fold.
  Place pairs : 15 = 0;   ///< If not 0, the values and the order of the indices are those of a Fold.
  bool flips : 1 = false; ///< Some of its indices have the flip_bit.
};

/// in = x[indices], with the signs.
inline void gather_with_flips(std::span<const Index> indices, const PetscScalar *x, PetscScalar *in)
{
  constexpr PetscReal signs[] = {1, -1};
  for (const Index i : indices) *in++ = signs[i / flip_bit] * x[i & ~flip_bit];
}

/// y[indices] += out, with the signs.
inline void scatter_with_flips(std::span<const Index> indices, const PetscScalar *out, PetscScalar *y)
{
  constexpr PetscReal signs[] = {1, -1};
  for (const Index i : indices) y[i & ~flip_bit] += signs[i / flip_bit] * *out++;
}

/// The work arrays of a kernel.
class Scratch
{
public:
  Scratch() = default;
  /// values is the most indices in a batch, and widened the size of the largest inverse that widen() will get.
  /// flipped is the size of the largest batch that flips.
  Scratch(std::size_t values, std::size_t widened, std::size_t flipped = 0);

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
  std::size_t bytes() const { return bytes_of(values_, widened_, copies); }

  std::vector<PetscScalar> copies; ///< Of the input and the output of one patch that flips.

private:
  std::vector<PetscScalar> values_, widened_;
  std::size_t start_ = 0, length_ = 0;
  const void *widened_from_ = nullptr;
};

struct Kernel {
  /// y[indices] += B x[indices] for each patch, where B is the matrix of its batch, or the transpose of that. The
  /// indices of the batches follow one another.
  using Run = void(std::span<const Batch> batches, const Index *indices, const PetscScalar *x, PetscScalar *y,
                   bool transpose, Scratch &scratch);
  /// y[indices] += factor B x[indices], for a batch of width 1 in full precision. NULL stands for the indices 0, 1, 2
  /// and so on.
  using RunOne = void(const Batch &batch, PetscScalar factor, const PetscInt *indices, const PetscScalar *x,
                      PetscScalar *y, bool transpose, Scratch &scratch);
  /// out = E in, for the block E of each lane. in is overwritten.
  using RunPanels = void(const Panels &panels, const Tile &tile);

  /// The width of a batch for that many patches, of which there are at most widest. If they would fill no more than
  /// half of the lanes of one vector, it is 1, which means a batch for each.
  std::size_t width_for(std::size_t patches) const
  {
    return 2 * patches <= lanes ? 1 : (patches + lanes - 1) / lanes * lanes;
  }

  const char *name;
  std::size_t lanes, widest; ///< The patches in one SIMD vector, and the most in one batch.
  /// It takes folds in batches wider than 1, and reads a narrow inverse as it is stored in a batch of width 1.
  bool tuned;
  Run *run;
  RunOne *run_one;
  std::size_t widest_tile; ///< The width of a tile is a multiple of the lanes, up to this.
  RunPanels *run_panels;
};

Kernel blas_kernel();
/// For the best instructions that the processor has. BLAS if there is no Highway, or the scalars are complex.
Kernel simd_kernel();

} // namespace dbpatch
