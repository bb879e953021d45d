#include "coarse/spikes.hpp"

#include "coarse/galerkin.hpp"

namespace dbpatch
{

Spikes::Spikes(const Operator &op, Mat columns, Mat coarse) : columns_(columns)
{
  constexpr PetscReal damping = 0.5; // The patches correct the vertex too, so a full step would overshoot.
  // A spike with less than this share of its hat's energy belongs to a matrix that is not definite. It is left out,
  // since dividing by that energy would magnify it.
  constexpr PetscReal least_share = 1e-3;
  factors_ = diagonal_of(galerkin_product(op, {columns_}));
  work_ = diagonal_of(coarse);
  const VecValues<const PetscScalar> hats(work_);
  for (std::size_t v = 0; PetscScalar & factor : VecValues<PetscScalar>(factors_))
    factor = PetscRealPart(factor / hats[v++]) > least_share ? damping / factor : 0.0;
}

void Spikes::add(Vec x, Vec y) const
{
  check(MatMultTranspose(columns_, x, work_));
  check(VecPointwiseMult(work_, work_, factors_));
  check(MatMultAdd(columns_, work_, y, y));
}

} // namespace dbpatch
