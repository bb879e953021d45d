#include "apply/multiplicative.hpp"

#include "apply/batches.hpp"
#include "apply/dense_rows.hpp"
#include "apply/ghosts.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

namespace dbpatch
{
namespace
{

/// A round of colouring has one colour for each bit of a word.
constexpr PetscInt colours_in_round = 64;
/// Each round is a pass over the rows of the patches that are left. A patch that is left after the last gets a colour
/// of its own, and so cannot be batched.
constexpr PetscInt colouring_rounds = 4;

/// The patches of each colour. The matrix couples no two of a colour, so solving them together gives the same result
/// as solving them one after the other. Each patch takes the first colour that is free.
Ragged<PetscInt> colour(const PatchReader &reader, const LocalMatrix &matrix)
{
  const Layout &layout = reader.layout;
  std::vector<PetscInt> colour_of(layout.patches.size(), -1);
  PetscInt count = 0;
  for (PetscInt round = 0; round < colouring_rounds && count == colours_in_round * round; ++round) {
    // The colours of the patches that hold each unknown, and of those whose rows read it.
    std::vector<std::uint64_t> holders(layout.halo.size() + 1), readers(holders.size());
    for (std::size_t k = 0; k < layout.patches.size(); ++k) {
      if (colour_of[k] >= 0) continue;
      std::uint64_t taken = 0;
      for (const PetscInt i : layout.patches[k]) {
        if (reader.taken_out[i]) continue;
        taken |= holders[i] | readers[i];
        if (~taken != 0) matrix.for_columns(i, [&](PetscInt j) { taken |= holders[j]; });
      }
      if (~taken == 0) continue;
      const int free = std::countr_one(taken);
      const std::uint64_t bit = std::uint64_t{1} << static_cast<unsigned>(free);
      colour_of[k] = colours_in_round * round + free;
      count = std::max(count, colour_of[k] + 1);
      for (const PetscInt i : layout.patches[k]) {
        if (reader.taken_out[i]) continue;
        holders[i] |= bit;
        matrix.for_columns(i, [&](PetscInt j) { readers[j] |= bit; });
      }
    }
  }
  for (PetscInt &c : colour_of)
    if (c < 0) c = count++;
  return group_by(colour_of, count);
}

/// For each local unknown, the number of ranks whose patches hold it.
std::vector<PetscInt> ranks_at(const Layout &layout)
{
  std::vector<PetscInt> ranks(layout.halo.size());
  for (const PetscInt i : layout.patches.data) ranks[i] = 1;
  layout.halo.combine(ranks, MPI_SUM);
  return ranks;
}

class Multiplicative final : public Smoother
{
public:
  Multiplicative(const PatchReader &reader, const Database &database, const Kernel &chosen,
                 const ApplySettings &settings)
      : layout_(reader.layout), halo_(layout_.halo), matrix_(as_aij(reader.matrix())), pattern_(pattern_of(matrix_)),
        ghost_rows_(reader.ghost_rows()), scaling_(reader.scaling), weights_(settings.weights), ghosts_(halo_),
        rhs_(halo_.size() + 1), sum_(rhs_), in_(rhs_), out_(rhs_)
  {
    kernel = chosen;
    set_factors(reader);
    together(halo_.comm, [&] {
      const OwnedRows rows(matrix_);
      colours_ = colour(reader, {rows, ghost_rows_, halo_});
      dense_.emplace(layout_, LocalMatrix{rows, ghost_rows_, halo_});
      batches_ = make_batches(reader, database, kernel, colours_, batch_starts_);
      scratch_ = batches_.make_scratch(kernel);
      for (std::size_t c = 0; c < colours_.size(); ++c)
        index_starts_.push_back(
            std::accumulate(batches(c).begin(), batches(c).end(), index_starts_.back(),
                            [](std::size_t sum, const Batch &batch) { return sum + batch.index_count(); }));
      turns_.resize(colours_.size());
      std::iota(turns_.begin(), turns_.end(), 0);
      if (settings.sweep == PC_DBPATCH_SWEEP_SYMMETRIC)
        for (std::size_t c = colours_.size(); c-- > 0;) turns_.push_back(c);
      flops_ = batches_.flops;
      for (const PetscInt i : layout_.patches.data)
        flops_ += 2.0 * static_cast<double>(dense_->holds(i) ? 1 : LocalMatrix{rows, ghost_rows_, halo_}.length(i));
      flops_ *= settings.sweep == PC_DBPATCH_SWEEP_SYMMETRIC ? 2 : 1;
    });
  }

  void solve_patches(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose) override
  {
    if (pattern_of(matrix_) != pattern_)
      fail(PETSC_ERR_ARG_WRONGSTATE,
           "The nonzero pattern has changed, and a multiplicative sweep reads the matrix. Set "
           "the PC up again instead of reusing it");
    const OwnedRows rows(matrix_);
    const LocalMatrix matrix{rows, ghost_rows_, halo_};
    dense_->read(matrix);
    const PetscReal *before = factors_.before(transpose), *after = factors_.after(transpose);
    for (std::size_t c = 0; c < count; ++c) {
      ghosts_.begin_fill({x[c]}, 1);
      for (PetscInt i = 0; i < halo_.owned; ++i) rhs_[i] = before[i] * x[c][i];
      std::ranges::fill(sum_, 0);
      ghosts_.end_fill(before + halo_.owned, {rhs_.data() + halo_.owned});
      if (transpose) sweep_transposed(matrix);
      else sweep(matrix);
      ghosts_.begin_sum(1, after + halo_.owned, {sum_.data() + halo_.owned});
      for (PetscInt i = 0; i < halo_.owned; ++i) y[c][i] = after[i] * sum_[i];
      ghosts_.end_sum({y[c]});
    }
    check(PetscLogFlops(static_cast<double>(count) * flops_));
  }

  void set_factors(const PatchReader &) override
  {
    factors_ = Factors(weights_, levelled(halo_, ranks_at(layout_)), std::vector<PetscReal>(halo_.size(), 1));
  }

  std::size_t patch_bytes() const override
  {
    return ghost_rows_.bytes() + factors_.bytes() + ghosts_.bytes() + colours_.bytes() + batches_.bytes() +
           scratch_.bytes() + dense_->bytes() +
           bytes_of(scaling_, rhs_, sum_, in_, out_, batch_starts_, index_starts_, turns_);
  }

private:
  std::span<const Batch> batches(std::size_t c) const
  {
    return std::span(batches_.list).subspan(batch_starts_[c], batch_starts_[c + 1] - batch_starts_[c]);
  }

  /// Solves the patches of a colour for residual(i), and passes each correction to take(i, value).
  template <class Residual, class Take>
  void solve(std::size_t c, bool transpose, Residual &&residual, Take &&take)
  {
    for (const PetscInt k : colours_[c])
      for (const PetscInt i : layout_.patches[k]) {
        in_[i] = scaling_[i] * residual(i);
        out_[i] = 0;
      }
    kernel.run(batches(c), batches_.indices.data() + index_starts_[c], in_.data(), out_.data(), transpose, scratch_);
    for (const PetscInt k : colours_[c])
      for (const PetscInt i : layout_.patches[k]) take(i, damping * scaling_[i] * out_[i]);
  }

  void sweep(const LocalMatrix &matrix)
  {
    for (std::size_t turn = 0; turn < turns_.size(); ++turn) {
      const auto residual = [&](PetscInt i) {
        PetscScalar value = rhs_[i];
        if (turn > 0 && !dense_->holds(i)) matrix.for_row(i, [&](PetscInt j, PetscScalar a) { value -= a * sum_[j]; });
        return value;
      };
      solve(turns_[turn], false, residual, [&](PetscInt j, PetscScalar value) {
        sum_[j] += value;
        dense_->for_column(j, [&](PetscInt i, PetscScalar a) { rhs_[i] -= a * value; });
      });
    }
  }

  /// Rows of A are columns of A^T, so this keeps the residual up to date instead of computing it.
  void sweep_transposed(const LocalMatrix &matrix)
  {
    const auto take = [&](PetscInt i, PetscScalar value) {
      sum_[i] += value;
      if (!dense_->holds(i)) matrix.for_row(i, [&](PetscInt j, PetscScalar a) { rhs_[j] -= a * value; });
    };
    const auto residual = [&](PetscInt j) {
      PetscScalar value = rhs_[j];
      dense_->for_column(j, [&](PetscInt i, PetscScalar a) { value -= a * sum_[i]; });
      return value;
    };
    for (std::size_t turn = turns_.size(); turn-- > 0;) solve(turns_[turn], true, residual, take);
  }

  const Layout &layout_;
  const Halo &halo_;
  Handle<Mat> matrix_;
  Pattern pattern_;
  GhostRows ghost_rows_;
  std::vector<PetscReal> scaling_;
  PCDBPatchWeights weights_;
  Factors factors_;
  GhostExchange ghosts_;
  Ragged<PetscInt> colours_;
  std::optional<DenseRows> dense_;
  Batches batches_;
  std::vector<std::size_t> batch_starts_{0}, index_starts_{0}; ///< Of each colour.
  std::vector<std::size_t> turns_;                             ///< The colours of one apply, in order.
  double flops_ = 0;
  std::vector<PetscScalar> rhs_, sum_, in_, out_; ///< One longer than the halo, for what lies outside it.
  Scratch scratch_;
};

} // namespace

std::unique_ptr<Smoother> make_multiplicative(const PatchReader &reader, const Database &database, const Kernel &kernel,
                                              const ApplySettings &settings)
{
  return std::make_unique<Multiplicative>(reader, database, kernel, settings);
}

} // namespace dbpatch
