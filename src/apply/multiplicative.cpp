// The backend of a multiplicative sweep, in which each patch corrects the residual that those before it leave.
//
// A rank's patches are coloured so that the matrix couples no two of a colour. The colours are solved in turn, each in
// batches as in the additive sweep, and a symmetric sweep then goes through them backwards. The ranks sweep
// independently, and an unknown that several ranks correct gets the mean of their corrections. Besides the solves, a
// sweep reads each row of the matrix once for every patch that holds it.
#include "apply/backend.hpp"
#include "apply/dense_rows.hpp"
#include "apply/ghosts.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

class Multiplicative final : public Backend
{
public:
  Multiplicative(const Plan &plan, const PatchReader &reader, const Kernel &kernel, bool is_symmetric)
      : plan_(plan), layout_(reader.layout), halo_(layout_.halo), kernel_(kernel), matrix_(as_aij(reader.matrix())),
        pattern_(pattern_of(matrix_)), ghost_rows_(reader.rows().ghost), ghosts_(halo_), rhs_(halo_.size() + 1),
        sum_(rhs_), in_(rhs_), out_(rhs_)
  {
    together(halo_.comm, [&] {
      const OwnedRows rows(matrix_);
      const LocalMatrix matrix{rows, ghost_rows_, halo_};
      dense_.emplace(layout_, matrix);
      scratch_ = plan.batches.make_scratch(kernel);
      turns_.resize(plan.colours.size());
      std::iota(turns_.begin(), turns_.end(), 0);
      for (std::size_t c = plan.colours.size(); is_symmetric && c-- > 0;) turns_.push_back(c);
      flops_ = plan.batches.flops;
      for (const PetscInt i : layout_.patches.data)
        flops_ += 2.0 * static_cast<double>(dense_->holds(i) ? 1 : matrix.length(i));
      flops_ *= is_symmetric ? 2 : 1;
    });
  }

  void run(const Application &work) override
  {
    const auto &[x, y, count, transpose, damping] = work;
    if (pattern_of(matrix_) != pattern_)
      fail(PETSC_ERR_ARG_WRONGSTATE,
           "The nonzero pattern has changed, and a multiplicative sweep reads the matrix. Set "
           "the PC up again instead of reusing it");
    const OwnedRows rows(matrix_);
    const LocalMatrix matrix{rows, ghost_rows_, halo_};
    dense_->read(matrix);
    const PetscReal *before = plan_.before(transpose), *after = plan_.after(transpose);
    for (std::size_t c = 0; c < count; ++c) {
      ghosts_.begin_fill({x[c]}, 1);
      for (PetscInt i = 0; i < halo_.owned; ++i) rhs_[i] = before[i] * x[c][i];
      std::ranges::fill(sum_, 0);
      ghosts_.end_fill(before + halo_.owned, {rhs_.data() + halo_.owned});
      if (transpose) sweep_transposed(matrix, damping);
      else sweep(matrix, damping);
      ghosts_.begin_sum(1, after + halo_.owned, {sum_.data() + halo_.owned});
      for (PetscInt i = 0; i < halo_.owned; ++i) y[c][i] = after[i] * sum_[i];
      ghosts_.end_sum({y[c]});
    }
    divide_taken_out(plan_, work);
    check(PetscLogFlops(static_cast<double>(count) * flops_));
  }

  std::size_t bytes() const override
  {
    return ghost_rows_.bytes() + ghosts_.bytes() + scratch_.bytes() + dense_->bytes() +
           bytes_of(rhs_, sum_, in_, out_, turns_);
  }

private:
  /// Solves the patches of a colour for residual(i), and passes each correction to take(i, value).
  template <class Residual, class Take>
  void solve(std::size_t c, bool transpose, PetscReal damping, Residual &&residual, Take &&take)
  {
    for (const PetscInt k : plan_.colours[c])
      for (const PetscInt i : layout_.patches[k]) {
        in_[i] = plan_.scaling[i] * residual(i);
        out_[i] = 0;
      }
    const Plan::Stage &from = plan_.stages[c], &to = plan_.stages[c + 1];
    kernel_.run(std::span(plan_.batches.list).subspan(from.batches, to.batches - from.batches),
                plan_.batches.indices.data() + from.indices, in_.data(), out_.data(), transpose, scratch_);
    for (const PetscInt k : plan_.colours[c])
      for (const PetscInt i : layout_.patches[k]) take(i, damping * plan_.scaling[i] * out_[i]);
  }

  void sweep(const LocalMatrix &matrix, PetscReal damping)
  {
    for (std::size_t turn = 0; turn < turns_.size(); ++turn) {
      const auto residual = [&](PetscInt i) {
        PetscScalar value = rhs_[i];
        if (turn > 0 && !dense_->holds(i)) matrix.for_row(i, [&](PetscInt j, PetscScalar a) { value -= a * sum_[j]; });
        return value;
      };
      solve(turns_[turn], false, damping, residual, [&](PetscInt j, PetscScalar value) {
        sum_[j] += value;
        dense_->for_column(j, [&](PetscInt i, PetscScalar a) { rhs_[i] -= a * value; });
      });
    }
  }

  /// Rows of A are columns of A^T, so this keeps the residual up to date instead of computing it.
  void sweep_transposed(const LocalMatrix &matrix, PetscReal damping)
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
    for (std::size_t turn = turns_.size(); turn-- > 0;) solve(turns_[turn], true, damping, residual, take);
  }

  const Plan &plan_;
  const Layout &layout_;
  const Halo &halo_;
  Kernel kernel_;
  Handle<Mat> matrix_;
  Pattern pattern_;
  GhostRows ghost_rows_;
  GhostExchange ghosts_;
  std::optional<DenseRows> dense_;
  std::vector<std::size_t> turns_; ///< The colours of one apply, in order.
  double flops_ = 0;
  std::vector<PetscScalar> rhs_, sum_, in_, out_; ///< One longer than the halo, for what lies outside it.
  Scratch scratch_;
};

} // namespace

std::unique_ptr<Backend> multiplicative_backend(const Plan &plan, const PatchReader &reader, const Kernel &kernel,
                                                bool is_symmetric)
{
  return std::make_unique<Multiplicative>(plan, reader, kernel, is_symmetric);
}

} // namespace dbpatch
