#include "apply/additive.hpp"

#include "apply/ghosts.hpp"
#include "apply/schedule.hpp"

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

class Additive final : public Smoother
{
public:
  Additive(const PatchReader &reader, const Database &database, const Kernel &chosen, PCDBPatchWeights weights)
      : halo_(reader.layout.halo), weights_(weights), ghosts_(halo_)
  {
    kernel = chosen;
    set_factors(reader);
    together(halo_.comm, [&] {
      schedule_.emplace(reader, database, kernel);
      stride_ = schedule_->size | stride_bit;
      reserve(1);
    });
    const std::size_t longest = all_reduce(halo_.comm, stride_, MPI_MAX);
    columns_at_once_ = std::min(most_columns, std::max<std::size_t>(flip_bit / longest, 1));
  }

  void solve_patches(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose) override
  {
    if (count > 1) together(halo_.comm, [&] { reserve(std::min(count, columns_at_once_)); });
    for (std::size_t c = 0; c < count; c += columns_at_once_)
      run({{x[c], x.stride}, {y[c], y.stride}, std::min(columns_at_once_, count - c), transpose});
    check(PetscLogFlops(static_cast<double>(count) * (schedule_->batches.flops + 3.0 * halo_.size())));
  }

  void set_factors(const PatchReader &reader) override
  {
    factors_ = Factors(weights_, levelled(halo_, reader.layout.multiplicity()), reader.scaling);
  }

  std::size_t patch_bytes() const override
  {
    return schedule_->bytes() + factors_.bytes() + ghosts_.bytes() + scratch_.bytes() + bytes_of(in_, out_, tile_);
  }

private:
  struct Pass {
    Columns<const PetscScalar> x;
    Columns<PetscScalar> y;
    std::size_t count;
    bool transpose;
  };

  void reserve(std::size_t columns)
  {
    if (in_.size() >= columns * stride_) return;
    in_.resize(columns * stride_);
    out_.resize(columns * stride_);
    const std::size_t width = columns > 1 ? kernel.widest : 1;
    scratch_ = schedule_->batches.make_scratch(kernel, width);
    for (const Batch &batch : schedule_->batches.list)
      if (columns > 1 && tile_.size() < batch.n * width) tile_.resize(batch.n * width);
  }

  Columns<PetscScalar> in() { return {in_.data(), stride_}; }
  Columns<PetscScalar> out() { return {out_.data(), stride_}; }

  void run(const Pass &pass)
  {
    const auto &ends = schedule_->phase_ends;
    for (std::size_t c = 0; c < pass.count; ++c) std::fill_n(out()[c], schedule_->spare + 1, 0);
    ghosts_.begin_fill(pass.x, pass.count);
    run_stages(pass, 0, ends[0]);
    ghosts_.end_fill(factors_.before(pass.transpose) + halo_.owned, in());
    run_stages(pass, ends[0], ends[1]);
    ghosts_.begin_sum(damping, factors_.after(pass.transpose) + halo_.owned, out());
    run_stages(pass, ends[1], ends[2]);
    ghosts_.end_sum(pass.y);
  }

  void run_stages(const Pass &pass, std::size_t done, std::size_t last)
  {
    const Schedule &schedule = *schedule_;
    for (; done < last; ++done) {
      const Schedule::Stage &from = schedule.stages[done], &to = schedule.stages[done + 1];
      for (std::size_t g = from.opens; g < to.opens; ++g) open(pass, schedule.opens[g]);
      const auto batches = std::span(schedule.batches.list).subspan(from.batches, to.batches - from.batches);
      const Index *indices = schedule.batches.indices.data() + from.indices;
      if (pass.count == 1) kernel.run(batches, indices, in_.data(), out_.data(), pass.transpose, scratch_);
      else
        for (const Batch &batch : batches)
          run_columns(pass, batch, std::exchange(indices, indices + batch.index_count()));
      for (std::size_t g = from.closes; g < to.closes; ++g) close(pass, schedule.closes[g]);
    }
  }

  /// A patch that has a batch to itself fills the lanes with its columns, so that its inverse is read once for all.
  void run_columns(const Pass &pass, Batch batch, const Index *indices)
  {
    const std::size_t width = kernel.width_for(pass.count);
    if (batch.width > 1 || width == 1 || width > kernel.widest) {
      for (std::size_t c = 0; c < pass.count; ++c)
        kernel.run({&batch, 1}, indices, in()[c], out()[c], pass.transpose, scratch_);
      return;
    }
    for (std::size_t i = 0; i < batch.n; ++i)
      for (std::size_t c = 0; c < width; ++c)
        tile_[i * width + c] = c < pass.count ? indices[i] + static_cast<Index>(c * stride_) : schedule_->spare;
    batch.width = static_cast<std::uint8_t>(width);
    kernel.run({&batch, 1}, tile_.data(), in_.data(), out_.data(), pass.transpose, scratch_);
  }

  /// Scales a segment of x into the work vector, and zeroes its sums.
  void open(const Pass &pass, const Schedule::Segment segment)
  {
    const PetscReal *factors = factors_.before(pass.transpose) + segment.first;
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
  void close(const Pass &pass, const Schedule::Segment segment)
  {
    const PetscReal *factors = factors_.after(pass.transpose) + segment.first, omega = damping;
    for (std::size_t c = 0; c < pass.count; ++c) {
      const PetscScalar *sum = out()[c] + segment.position;
      PetscScalar *y = pass.y[c] + segment.first;
#pragma omp simd
      for (std::size_t i = 0; i < segment.count; ++i) y[i] = omega * factors[i] * sum[i];
    }
  }

  const Halo &halo_;
  PCDBPatchWeights weights_;
  Factors factors_;
  GhostExchange ghosts_;
  std::optional<Schedule> schedule_;
  std::size_t stride_ = 0, columns_at_once_ = 1;
  std::vector<PetscScalar> in_, out_;
  std::vector<Index> tile_;
  Scratch scratch_;
};

} // namespace

std::unique_ptr<Smoother> make_additive(const PatchReader &reader, const Database &database, const Kernel &kernel,
                                        PCDBPatchWeights weights)
{
  return std::make_unique<Additive>(reader, database, kernel, weights);
}

} // namespace dbpatch
