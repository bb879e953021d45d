#include "topology/layout.hpp"

namespace dbpatch
{

Layout::Layout(Mat matrix, Patches given)
    : halo(matrix, given.dofs.data), patches(halo.local(std::move(given.dofs))), found(patches.size()),
      type(given.type), recovered(given.recovered), from_blocks(given.from_blocks), points(std::move(given.points))
{
  const std::vector<PetscInt> holders = multiplicity();
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (holders[i] == 0) {
      patches.data.push_back(i);
      patches.close();
    }
  patches.shrink_to_fit();
}

std::vector<PetscInt> Layout::multiplicity() const
{
  std::vector<PetscInt> holders(halo.size());
  for (const PetscInt i : patches.data) ++holders[i];
  halo.combine(holders, MPI_SUM);
  return holders;
}

Ragged<PetscInt> Layout::global_patches(std::size_t count) const
{
  Ragged<PetscInt> lists;
  lists.data.reserve(patches.offsets[count]);
  for (std::size_t k = 0; k < count; ++k) {
    for (const PetscInt i : patches[k]) lists.data.push_back(halo.global(i));
    lists.close();
  }
  return lists;
}

bool Layout::is_partition() const
{
  // Every unknown is in some patch.
  return all_reduce<std::int64_t>(halo.comm, std::ssize(patches.data) - halo.owned, MPI_SUM) == 0;
}

std::map<PetscInt, PetscInt> Layout::sizes() const
{
  std::map<PetscInt, PetscInt> mine;
  for (std::size_t k = 0; k < patches.size(); ++k) ++mine[static_cast<PetscInt>(patches[k].size())];
  return sum_counts(halo.comm, mine);
}

} // namespace dbpatch
