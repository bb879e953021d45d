// The SIMD kernels. Highway compiles this file once for each instruction set, and picks one at run time.
//
// A wide batch has one patch in each lane, and the values of their inverse are broadcast to the lanes. A folded inverse
// adds a pass of sums and differences before and after its smaller products. A batch of one patch streams its inverse
// by rows instead, and widens the values to double precision on the way. Unfolded, both take 2 n^2 flops for a patch of
// size n.
#include "apply/kernel.hpp"

#if defined(PCDBPATCH_HAVE_HIGHWAY) && !defined(PETSC_USE_COMPLEX)

  // The accumulators are arrays of vectors, which scalable targets do not allow.
  #define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
  #undef HWY_TARGET_INCLUDE
  #define HWY_TARGET_INCLUDE "apply/kernel_simd.cpp"
  #include <hwy/foreach_target.h>

  #include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace dbpatch::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::ScalableTag<double>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr std::size_t lanes = hn::MaxLanes(tag);
/// Three vectors of patches by this many rows fill the registers, of which AVX-512 has 32 and the others 16.
constexpr std::size_t most_rows = lanes == 8 ? 8 : 4;

// ---- Many patches: one in each lane, and the values of the inverse broadcast ----

/// Where to find B^-1(i, j), or its transpose.
struct Strided {
  const double *values;
  std::size_t n, down, across;
};

/// Some rows of out = B^-1 in.
template <std::size_t vectors, std::size_t rows>
HWY_INLINE void multiply_rows(const Strided &inverse, std::size_t first, const double *HWY_RESTRICT in,
                              double *HWY_RESTRICT out)
{
  Vector sums[rows][vectors], column[vectors];
  const double *values = inverse.values + first * inverse.down;
  #pragma GCC unroll 8
  for (std::size_t r = 0; r < rows; ++r)
  #pragma GCC unroll 3
    for (std::size_t v = 0; v < vectors; ++v) sums[r][v] = hn::Zero(tag);
  for (const double *end = in + inverse.n * vectors * lanes; in != end;
       in += vectors * lanes, values += inverse.across) {
  #pragma GCC unroll 3
    for (std::size_t v = 0; v < vectors; ++v) column[v] = hn::Load(tag, in + v * lanes);
  #pragma GCC unroll 8
    for (std::size_t r = 0; r < rows; ++r) {
      const Vector factor = hn::Set(tag, values[r * inverse.down]);
  #pragma GCC unroll 3
      for (std::size_t v = 0; v < vectors; ++v) sums[r][v] = hn::MulAdd(factor, column[v], sums[r][v]);
    }
  }
  #pragma GCC unroll 8
  for (std::size_t r = 0; r < rows; ++r)
  #pragma GCC unroll 3
    for (std::size_t v = 0; v < vectors; ++v) hn::Store(sums[r][v], tag, out + ((first + r) * vectors + v) * lanes);
}

/// Computes the rows from first on in the given number of blocks. The first blocks have this many rows and the later
/// ones fewer, so that no block is much smaller than the others.
template <std::size_t vectors, std::size_t rows>
HWY_INLINE void multiply_from(const Strided &inverse, std::size_t first, std::size_t blocks, const double *in,
                              double *out)
{
  for (; inverse.n - first > blocks * (rows - 1); first += rows, --blocks)
    multiply_rows<vectors, rows>(inverse, first, in, out);
  if constexpr (rows > 1)
    if (blocks > 0) multiply_from<vectors, rows - 1>(inverse, first, blocks, in, out);
}

template <std::size_t vectors>
HWY_NOINLINE void multiply(const double *values, std::size_t n, bool transpose, const double *in, double *out)
{
  constexpr std::size_t rows = vectors == 1 ? 8 : most_rows;
  multiply_from<vectors, rows>({values, n, transpose ? 1 : n, transpose ? n : 1}, 0, (n + rows - 1) / rows, in, out);
}

/// (a, b) becomes (a + b, a - b), for the count values before middle and the count after.
HWY_INLINE void butterfly(double *middle, std::size_t count)
{
  for (std::size_t i = 0; i < count; i += lanes) {
    const Vector a = hn::Load(tag, middle - count + i), b = hn::Load(tag, middle + i);
    hn::Store(a + b, tag, middle - count + i);
    hn::Store(a - b, tag, middle + i);
  }
}

/// The same between the halves of four runs of count values, and then within each half.
HWY_INLINE void butterfly_twice(double *values, std::size_t count)
{
  for (double *at = values; at != values + count; at += lanes) {
    const Vector a = hn::Load(tag, at), b = hn::Load(tag, at + count), c = hn::Load(tag, at + 2 * count),
                 d = hn::Load(tag, at + 3 * count);
    hn::Store((a + c) + (b + d), tag, at);
    hn::Store((a + c) - (b + d), tag, at + count);
    hn::Store((a - c) + (b - d), tag, at + 2 * count);
    hn::Store((a - c) - (b - d), tag, at + 3 * count);
  }
}

template <std::size_t vectors>
HWY_NOINLINE void apply_many(const Batch &batch, const Index *HWY_RESTRICT indices, const double *HWY_RESTRICT x,
                             double *HWY_RESTRICT y, bool transpose, Scratch &scratch)
{
  constexpr std::size_t width = vectors * lanes;
  const std::size_t count = batch.n * width, odd = batch.pairs, even = batch.n - odd;
  const double *values = scratch.widen(batch);
  double *in = scratch.in(), *out = scratch.out();
  const std::size_t plain = batch.flips ? 0 : count;
  if (batch.flips) gather_with_flips({indices, count}, x, in);
  for (std::size_t i = 0; i < plain; i += width)
  #pragma GCC unroll 24
    for (std::size_t p = 0; p < width; ++p) in[i + p] = x[indices[i + p]];
  if (batch.twice) {
    const std::size_t m = odd / 2;
    butterfly_twice(in, m * width);
    for (std::size_t b = 0; b < 4; ++b)
      multiply<vectors>(values + b * m * m, m, transpose, in + b * m * width, out + b * m * width);
    butterfly_twice(out, m * width);
  } else {
    butterfly(in + even * width, odd * width);
    multiply<vectors>(values, even, transpose, in, out);
    if (odd > 0) multiply<vectors>(values + even * even, odd, transpose, in + even * width, out + even * width);
    butterfly(out + even * width, odd * width);
  }
  if (batch.flips) scatter_with_flips({indices, count}, out, y);
  for (std::size_t i = 0; i < plain; i += width)
  #pragma GCC unroll 24
    for (std::size_t p = 0; p < width; ++p) y[indices[i + p]] += out[i + p];
}

// ---- One patch: the lanes run along the rows of the inverse, which comes from memory and is read once ----

HWY_INLINE Vector load(const double *values) { return hn::LoadU(tag, values); }
HWY_INLINE Vector load(const float *values) { return hn::PromoteTo(tag, hn::LoadU(hn::Rebind<float, Tag>(), values)); }
HWY_INLINE Vector load(const hwy::float16_t *values)
{
  const hn::Rebind<float, Tag> singles;
  return hn::PromoteTo(tag, hn::PromoteTo(singles, hn::LoadU(hn::Rebind<hwy::float16_t, Tag>(), values)));
}

/// Prefetches what lies some way after column j of the given rows. Inverses are stored in the order of their use, so
/// that is wanted soon even if it belongs to the next inverse.
template <std::size_t rows, class Stored>
HWY_INLINE void prefetch_ahead(const Stored *row, std::size_t n, std::size_t j)
{
  // A longer lead hides more of the latency of memory, and holds more of the cache.
  constexpr std::size_t lead_bytes = 2048, cache_line = 64;
  const auto ahead = reinterpret_cast<std::uintptr_t>(row) + lead_bytes + rows * (n + j) * sizeof(Stored);
  #pragma GCC unroll 4
  for (std::size_t byte = 0; byte < rows * lanes * sizeof(Stored); byte += cache_line)
    __builtin_prefetch(reinterpret_cast<const void *>(ahead + byte)); // NOLINT(performance-no-int-to-ptr)
}

/// y[indices] += (some rows) in. The last vector of a row reads past its end, and is masked.
template <std::size_t rows, class Stored, class Indices>
HWY_INLINE void add_dots(const Stored *row, std::size_t n, const double *in, Indices indices, double *y)
{
  Vector sums[rows];
  const std::size_t last = (n - 1) / lanes * lanes;
  const auto inside = hn::FirstN(tag, n - last);
  prefetch_ahead<rows>(row, n, last);
  #pragma GCC unroll 4
  for (std::size_t r = 0; r < rows; ++r)
    sums[r] =
        hn::IfThenElseZero(inside, load(row + r * n + last)) * hn::IfThenElseZero(inside, hn::Load(tag, in + last));
  for (std::size_t j = 0; j < last; j += lanes) {
    prefetch_ahead<rows>(row, n, j);
  #pragma GCC unroll 4
    for (std::size_t r = 0; r < rows; ++r) sums[r] = hn::MulAdd(load(row + r * n + j), hn::Load(tag, in + j), sums[r]);
  }
  #pragma GCC unroll 4
  for (std::size_t r = 0; r < rows; ++r) y[indices[r]] += hn::GetLane(hn::SumOfLanes(tag, sums[r]));
}

/// out += (some rows)^T in
template <std::size_t rows, class Stored>
HWY_INLINE void add_rows(const Stored *row, std::size_t n, const double *HWY_RESTRICT in, double *HWY_RESTRICT out)
{
  const std::size_t last = (n - 1) / lanes * lanes;
  for (std::size_t j = 0; j <= last; j += lanes) {
    prefetch_ahead<rows>(row, n, j);
    const auto inside = hn::FirstN(tag, j == last ? n - last : lanes);
    Vector sum = hn::Load(tag, out + j);
  #pragma GCC unroll 4
    for (std::size_t r = 0; r < rows; ++r)
      sum = hn::MulAdd(hn::IfThenElseZero(inside, load(row + r * n + j)), hn::Set(tag, in[r]), sum);
    hn::Store(sum, tag, out + j);
  }
}

/// out += (L + L^T) in, for the part of the triangle L in some rows from first on. Each value is used twice.
template <std::size_t rows, class Stored>
HWY_INLINE void add_triangle_rows(const Stored *triangle, std::size_t first, const double *HWY_RESTRICT in,
                                  double *HWY_RESTRICT out, double *HWY_RESTRICT dots)
{
  const Stored *starts[rows];
  Vector sums[rows], factors[rows];
  #pragma GCC unroll 4
  for (std::size_t r = 0; r < rows; ++r) {
    starts[r] = triangle + (first + r) * (first + r + 1) / 2;
    sums[r] = hn::Zero(tag);
    factors[r] = hn::Set(tag, in[first + r]);
  }
  const auto add_lanes = [&](std::size_t j, auto masked) HWY_ATTR {
    prefetch_ahead<rows>(starts[0], first, j);
    const Vector x = hn::Load(tag, in + j);
    Vector y = hn::Load(tag, out + j);
  #pragma GCC unroll 4
    for (std::size_t r = 0; r < rows; ++r) {
      Vector values = load(starts[r] + j);
      if constexpr (masked) values = hn::IfThenElseZero(hn::FirstN(tag, first + r < j ? 0 : first + r + 1 - j), values);
      sums[r] = hn::MulAdd(values, x, sums[r]);
      y = hn::MulAdd(values, factors[r], y);
    }
    hn::Store(y, tag, out + j);
  };
  std::size_t j = 0;
  for (; j + lanes <= first + 1; j += lanes) add_lanes(j, std::false_type());
  for (; j < first + rows; j += lanes) add_lanes(j, std::true_type());
  #pragma GCC unroll 4
  for (std::size_t r = 0; r < rows; ++r) dots[first + r] = hn::GetLane(hn::SumOfLanes(tag, sums[r]));
}

template <class Stored, class Indices>
HWY_INLINE void apply_one(const Batch &batch, double factor, Indices indices, const double *x, double *y,
                          bool transpose, Scratch &scratch)
{
  constexpr bool has_unit = std::is_same_v<Stored, hwy::float16_t>;
  const auto *head = static_cast<const double *>(batch.values);
  const auto *inverse = reinterpret_cast<const Stored *>(has_unit ? head + 1 : head);
  const std::size_t n = batch.n, whole = n / 4 * 4;
  double *in = scratch.in(), *out = scratch.out();
  if (batch.storage.triangle) hn::Store(hn::Zero(tag), tag, in + (n - 1) / lanes * lanes);
  factor *= has_unit ? *head : 1;
  for (std::size_t i = 0; i < n; ++i) in[i] = factor * x[indices[i]];
  if (batch.storage.triangle) {
    double *dots = scratch.dots();
    for (std::size_t j = 0; j < n; j += lanes) hn::Store(hn::Zero(tag), tag, out + j);
    for (std::size_t i = 0; i < whole; i += 4) add_triangle_rows<4>(inverse, i, in, out, dots);
    for (std::size_t i = whole; i < n; ++i) add_triangle_rows<1>(inverse, i, in, out, dots);
    for (std::size_t i = 0; i < n; ++i) y[indices[i]] += out[i] + dots[i];
    return;
  }
  if (!transpose) {
    for (std::size_t i = 0; i < whole; i += 4) add_dots<4>(inverse + i * n, n, in, indices + i, y);
    for (std::size_t i = whole; i < n; ++i) add_dots<1>(inverse + i * n, n, in, indices + i, y);
    return;
  }
  for (std::size_t j = 0; j < n; j += lanes) hn::Store(hn::Zero(tag), tag, out + j);
  for (std::size_t i = 0; i < whole; i += 4) add_rows<4>(inverse + i * n, n, in + i, out);
  for (std::size_t i = whole; i < n; ++i) add_rows<1>(inverse + i * n, n, in + i, out);
  for (std::size_t i = 0; i < n; ++i) y[indices[i]] += out[i];
}

template <class Indices>
HWY_INLINE void apply_one(const Batch &batch, double factor, Indices indices, const double *x, double *y,
                          bool transpose, Scratch &scratch)
{
  if (batch.storage.precision == Precision::half)
    apply_one<hwy::float16_t>(batch, factor, indices, x, y, transpose, scratch);
  else if (batch.storage.precision == Precision::single)
    apply_one<float>(batch, factor, indices, x, y, transpose, scratch);
  else apply_one<double>(batch, factor, indices, x, y, transpose, scratch);
}

/// Stands for the indices from one on.
struct InOrder {
  std::size_t operator[](std::size_t i) const { return first + i; }
  InOrder operator+(std::size_t count) const { return {first + count}; }

  std::size_t first = 0;
};

HWY_NOINLINE void run_one(const Batch &batch, double factor, const PetscInt *indices, const double *x, double *y,
                          bool transpose, Scratch &scratch)
{
  if (indices) apply_one<double>(batch, factor, indices, x, y, transpose, scratch);
  else apply_one<double>(batch, factor, InOrder(), x, y, transpose, scratch);
}

/// The patch is solved in a copy that has the entry's signs.
HWY_NOINLINE void apply_one_with_flips(const Batch &batch, const Index *indices, const double *x, double *y,
                                       bool transpose, Scratch &scratch)
{
  double *from = scratch.copies.data(), *to = from + batch.n;
  gather_with_flips({indices, batch.n}, x, from);
  std::fill_n(to, batch.n, 0);
  apply_one(batch, 1, InOrder(), from, to, transpose, scratch);
  scatter_with_flips({indices, batch.n}, to, y);
}

void run(std::span<const Batch> batches, const Index *indices, const double *x, double *y, bool transpose,
         Scratch &scratch)
{
  for (const Batch &batch : batches) {
    if (batch.width == 1) {
      if (batch.flips) apply_one_with_flips(batch, indices, x, y, transpose, scratch);
      else apply_one(batch, 1, indices, x, y, transpose, scratch);
    } else if (batch.width == 3 * lanes) apply_many<3>(batch, indices, x, y, transpose, scratch);
    else if (batch.width == 2 * lanes) apply_many<2>(batch, indices, x, y, transpose, scratch);
    else apply_many<1>(batch, indices, x, y, transpose, scratch);
    indices += batch.index_count();
  }
}

  #include "apply/panels_simd.inl"

void describe(Kernel *kernel)
{
  *kernel = {hwy::TargetName(HWY_TARGET), lanes, 3 * lanes, true, run, run_one, 4 * lanes, run_panels};
}

} // namespace dbpatch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

  #if HWY_ONCE
namespace dbpatch
{

HWY_EXPORT(describe);

Kernel simd_kernel()
{
  Kernel kernel{};
  HWY_DYNAMIC_DISPATCH(describe)(&kernel);
  return kernel;
}

} // namespace dbpatch
  #endif

#else

dbpatch::Kernel dbpatch::simd_kernel() { return blas_kernel(); }

#endif
