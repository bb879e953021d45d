// The backend of an additive sweep, which solves all patches for the same residual and adds their corrections.
//
// It runs half of the interior patches while the ghost values arrive, then the patches that hold ghosts,
// and the other interior patches while the sums at the ghosts leave. A patch of size n costs 2 n^2 flops, or fewer if
// its entry is folded, and x and y each pass through memory once.
#include "apply/backend.hpp"
#include "apply/ghosts.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// The most vectors in one pass. With more, an inverse is read less often, and the work vectors take more of the cache.
/// Every rank must take the same number, so it does not depend on the kernel.
constexpr std::size_t most_columns = 12;
/// The distance between two work vectors has this bit set. It is then no multiple of a large power of two, which would
/// make the same places of all the vectors compete for one set of the cache.
constexpr std::size_t stride_bit = 8;

class Additive final : public Backend
{
public:
  Additive(const Plan &plan, const Halo &halo, const Kernel &kernel)
      : plan_(plan), halo_(halo), kernel_(kernel), ghosts_(halo_), stride_(plan.size | stride_bit)
  {
    together(halo_.comm, [&] { reserve(1); });
    const std::size_t longest = all_reduce(halo_.comm, stride_, MPI_MAX);
    columns_at_once_ = std::min(most_columns, std::max<std::size_t>(flip_bit / longest, 1));
  }

  void run(const Application &work) override
  {
    const auto &[x, y, count, transpose, damping] = work;
    if (count > 1) together(halo_.comm, [&] { reserve(std::min(work.count, columns_at_once_)); });
    for (std::size_t c = 0; c < count; c += columns_at_once_)
      run_pass({{x[c], x.stride}, {y[c], y.stride}, std::min(columns_at_once_, count - c), transpose, damping});
    divide_taken_out(plan_, work);
    check(PetscLogFlops(static_cast<double>(count) * (plan_.batches.flops + 3.0 * halo_.size())));
  }

  std::size_t bytes() const override { return ghosts_.bytes() + scratch_.bytes() + bytes_of(in_, out_, tile_); }

private:
  void reserve(std::size_t columns)
  {
    if (in_.size() >= columns * stride_) return;
    in_.resize(columns * stride_);
    out_.resize(columns * stride_);
    const std::size_t width = columns > 1 ? kernel_.widest : 1;
    scratch_ = plan_.batches.make_scratch(kernel_, width);
    for (const Batch &batch : plan_.batches.list)
      if (columns > 1 && tile_.size() < batch.n * width) tile_.resize(batch.n * width);
  }

  Columns<PetscScalar> in() { return {in_.data(), stride_}; }
  Columns<PetscScalar> out() { return {out_.data(), stride_}; }

  void run_pass(const Application &pass)
  {
    const auto &ends = plan_.phase_ends;
    for (std::size_t c = 0; c < pass.count; ++c) std::fill_n(out()[c], plan_.spare + 1, 0);
    ghosts_.begin_fill(pass.x, pass.count);
    run_stages(pass, 0, ends[0]);
    ghosts_.end_fill(plan_.before(pass.transpose) + halo_.owned, in());
    run_stages(pass, ends[0], ends[1]);
    ghosts_.begin_sum(pass.damping, plan_.after(pass.transpose) + halo_.owned, out());
    run_stages(pass, ends[1], ends[2]);
    ghosts_.end_sum(pass.y);
  }

  void run_stages(const Application &pass, std::size_t done, std::size_t last)
  {
    for (; done < last; ++done) {
      const Plan::Stage &from = plan_.stages[done], &to = plan_.stages[done + 1];
      for (std::size_t g = from.opens; g < to.opens; ++g) open(pass, plan_.opens[g]);
      const auto batches = std::span(plan_.batches.list).subspan(from.batches, to.batches - from.batches);
      const Index *indices = plan_.batches.indices.data() + from.indices;
      if (pass.count == 1) kernel_.run(batches, indices, in_.data(), out_.data(), pass.transpose, scratch_);
      else
        for (const Batch &batch : batches)
          run_columns(pass, batch, std::exchange(indices, indices + batch.index_count()));
      for (std::size_t g = from.closes; g < to.closes; ++g) close(pass, plan_.closes[g]);
    }
  }

  /// A patch that has a batch to itself fills the lanes with its columns, so that its inverse is read once for all.
  void run_columns(const Application &pass, Batch batch, const Index *indices)
  {
    const std::size_t width = kernel_.width_for(pass.count);
    if (batch.width > 1 || width == 1 || width > kernel_.widest) {
      for (std::size_t c = 0; c < pass.count; ++c)
        kernel_.run({&batch, 1}, indices, in()[c], out()[c], pass.transpose, scratch_);
      return;
    }
    for (std::size_t i = 0; i < batch.n; ++i)
      for (std::size_t c = 0; c < width; ++c)
        tile_[i * width + c] = c < pass.count ? indices[i] + static_cast<Index>(c * stride_) : plan_.spare;
    batch.width = static_cast<std::uint8_t>(width);
    kernel_.run({&batch, 1}, tile_.data(), in_.data(), out_.data(), pass.transpose, scratch_);
  }

  /// Scales a segment of x into the work vector, and zeroes its sums.
  void open(const Application &pass, const Plan::Segment segment)
  {
    const PetscReal *factors = plan_.before(pass.transpose) + segment.first;
    for (std::size_t c = 0; c < pass.count; ++c) {
      const PetscScalar *x = pass.x[c] + segment.first;
      PetscScalar *scaled = in()[c] + segment.position, *sum = out()[c] + segment.position;
#pragma omp simd
      for (std::size_t i = 0; i < segment.count; ++i) {
        scaled[i] = factors[i] * x[i];
        sum[i] = 0;
      }
    }
  }

  /// Scales the sums of a segment into y.
  void close(const Application &pass, const Plan::Segment segment)
  {
    const PetscReal *factors = plan_.after(pass.transpose) + segment.first, omega = pass.damping;
    for (std::size_t c = 0; c < pass.count; ++c) {
      const PetscScalar *sum = out()[c] + segment.position;
      PetscScalar *y = pass.y[c] + segment.first;
#pragma omp simd
      for (std::size_t i = 0; i < segment.count; ++i) y[i] = omega * factors[i] * sum[i];
    }
  }

  const Plan &plan_;
  const Halo &halo_;
  Kernel kernel_;
  GhostExchange ghosts_;
  std::size_t stride_, columns_at_once_ = 1;
  std::vector<PetscScalar> in_, out_;
  std::vector<Index> tile_;
  Scratch scratch_;
};

} // namespace

std::unique_ptr<Backend> additive_backend(const Plan &plan, const Halo &halo, const Kernel &kernel)
{
  return std::make_unique<Additive>(plan, halo, kernel);
}

} // namespace dbpatch
