// A loop of nothing but fused multiply-adds, in the widest instructions that the processor has.
#include "measure.hpp"

#if defined(PCDBPATCH_HAVE_HIGHWAY)

  #define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
  #undef HWY_TARGET_INCLUDE
  #define HWY_TARGET_INCLUDE "peak.cpp"
  #include <hwy/foreach_target.h>

  #include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace benchmark::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

/// Returns the flops done. result keeps the compiler from dropping them.
double spin(double *result)
{
  constexpr int chains = 12, steps = 5'000'000;
  const hn::ScalableTag<double> tag;
  const auto factor = hn::Set(tag, *result), term = hn::Set(tag, 1 - *result);
  hn::Vec<decltype(tag)> sums[chains];
  for (int c = 0; c < chains; ++c) sums[c] = hn::Set(tag, c);
  for (int step = 0; step < steps; ++step)
  #pragma GCC unroll 12
    for (auto &sum : sums) sum = hn::MulAdd(factor, term, sum);
  for (const auto &sum : sums) *result += hn::GetLane(sum);
  return 2.0 * chains * steps * static_cast<double>(hn::Lanes(tag));
}

} // namespace benchmark::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

  #if HWY_ONCE
namespace benchmark
{

HWY_EXPORT(spin);

double fma_peak()
{
  double flops = 0;
  const Action run = [&] {
    double result = 0.5;
    flops = HWY_DYNAMIC_DISPATCH(spin)(&result);
  };
  const double time = best_of(PETSC_COMM_SELF, 20, {run}).front();
  return flops / time;
}

} // namespace benchmark
  #endif

#else

double benchmark::fma_peak() { return 0; }

#endif
