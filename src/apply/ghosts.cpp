#include "apply/ghosts.hpp"

#include <algorithm>

namespace dbpatch
{

GhostExchange::GhostExchange(const Halo &halo)
    : halo_(halo), parallel_(size_of(halo.comm) > 1), roots_(halo.shared.size()), leaves_(halo.ghosts.size())
{
}

GhostExchange::~GhostExchange()
{
  if (count_ > 1) (void)MPI_Type_free(&unit_);
}

void GhostExchange::set_count(std::size_t count)
{
  if (!parallel_ || count == count_) return;
  roots_.resize(count * halo_.shared.size());
  leaves_.resize(count * halo_.ghosts.size());
  if (std::exchange(count_, count) > 1) check_mpi(MPI_Type_free(&unit_));
  unit_ = MPIU_SCALAR;
  if (count > 1) {
    check_mpi(MPI_Type_contiguous(mpi_count(count), MPIU_SCALAR, &unit_));
    check_mpi(MPI_Type_commit(&unit_));
  }
}

void GhostExchange::begin_fill(Columns<const PetscScalar> x, std::size_t count)
{
  if (!parallel_) return;
  set_count(count);
  for (std::size_t c = 0; c < count_; ++c)
    for (std::size_t i = 0; i < halo_.shared.size(); ++i) roots_[i * count_ + c] = x[c][halo_.shared[i]];
  check(PetscSFBcastBegin(halo_.sf, unit_, roots_.data(), leaves_.data(), MPI_REPLACE));
}

void GhostExchange::end_fill(const PetscReal *factors, Columns<PetscScalar> ghosts)
{
  if (!parallel_) return;
  check(PetscSFBcastEnd(halo_.sf, unit_, roots_.data(), leaves_.data(), MPI_REPLACE));
  for (std::size_t c = 0; c < count_; ++c)
    for (std::size_t g = 0; g < halo_.ghosts.size(); ++g)
      ghosts[c][g] = (factors ? factors[g] : 1) * leaves_[g * count_ + c];
}

void GhostExchange::begin_sum(PetscReal scale, const PetscReal *factors, Columns<PetscScalar> ghosts)
{
  if (!parallel_) return;
  for (std::size_t c = 0; c < count_; ++c)
    for (std::size_t g = 0; g < halo_.ghosts.size(); ++g)
      leaves_[g * count_ + c] = scale * (factors ? factors[g] : 1) * ghosts[c][g];
  std::ranges::fill(roots_, 0);
  check(PetscSFReduceBegin(halo_.sf, unit_, leaves_.data(), roots_.data(), MPIU_SUM));
}

void GhostExchange::end_sum(Columns<PetscScalar> y)
{
  if (!parallel_) return;
  check(PetscSFReduceEnd(halo_.sf, unit_, leaves_.data(), roots_.data(), MPIU_SUM));
  for (std::size_t c = 0; c < count_; ++c)
    for (std::size_t i = 0; i < halo_.shared.size(); ++i) y[c][halo_.shared[i]] += roots_[i * count_ + c];
}

} // namespace dbpatch
