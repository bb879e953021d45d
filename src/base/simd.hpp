// Vector instructions for the loops of setup. The apply has its own kernels, in apply/kernel_simd.cpp.
#pragma once

#include <cstddef>
#include <cstdlib>

/// Compiles a function for AVX2 as well, and picks one when the library loads. The function must not throw.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 && defined(__OPTIMIZE__)
  #define DBPATCH_VECTORIZED __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
  #define DBPATCH_VECTORIZED
#endif

namespace dbpatch
{

constexpr std::size_t lane_count = 8;

/// Eight floats with elementwise arithmetic. They may lie anywhere in an array of floats.
using Lanes = float __attribute__((vector_size(lane_count * sizeof(float)), aligned(alignof(float)), may_alias));

inline Lanes &lanes_at(float *values) { return *reinterpret_cast<Lanes *>(values); }
inline const Lanes &lanes_at(const float *values) { return *reinterpret_cast<const Lanes *>(values); }

inline float sum_of_lanes(const Lanes &v) { return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])); }

/// The least multiple of lane_count from count up.
constexpr std::size_t padded(std::size_t count) { return (count + lane_count - 1) / lane_count * lane_count; }

} // namespace dbpatch
