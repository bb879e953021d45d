#include "mesh/layout.hpp"

#include "base/counts.hpp"

namespace dbpatch
{

namespace
{

void check_user_patches(const Ragged<PetscInt> &patches, Mat matrix)
{
  PetscInt rows = 0;
  check(MatGetSize(matrix, &rows, nullptr));
  std::vector<PetscInt> sorted;
  for (std::size_t k = 0; k < patches.size(); ++k) {
    sorted.assign(patches[k].begin(), patches[k].end());
    std::ranges::sort(sorted);
    if (sorted.front() < 0 || sorted.back() >= rows)
      fail(PETSC_ERR_ARG_OUTOFRANGE, "Patch ", k, " holds the index ",
           sorted.front() < 0 ? sorted.front() : sorted.back(), ", and the matrix has ", rows,
           " rows. Give PCDBPatchSetPatches() global indices from 0, and leave "
           "constrained unknowns out");
    if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end())
      fail(PETSC_ERR_ARG_WRONG, "Patch ", k, " holds the index ", *twice,
           " twice. Give PCDBPatchSetPatches() each unknown of a patch once");
  }
}

} // namespace

void check_patches(Mat matrix, const Patches &patches, bool are_users, PetscInt max_size)
{
  together(comm_of(matrix), [&] {
    if (are_users) check_user_patches(patches.dofs, matrix);
    for (std::size_t k = 0; k < patches.dofs.size(); ++k)
      if (std::ssize(patches.dofs[k]) > max_size)
        fail(PETSC_ERR_ARG_SIZ, "Patch ", k, " has ", patches.dofs[k].size(), " unknowns, and the limit is ", max_size,
             ". Use smaller patches, or raise -pc_dbpatch_max_patch_size");
  });
}

void remove_multipliers(const Operator &op, Ragged<PetscInt> &patches)
{
  std::vector<PetscInt> rows;
  rows.reserve(op.multipliers.size());
  for (const Operator::Multiplier &multiplier : op.multipliers) rows.push_back(op.rows.first + multiplier.row);
  rows = pool(op.halo.comm, rows);
  if (rows.empty()) return;
  Ragged<PetscInt> kept;
  for (std::size_t k = 0; k < patches.size(); ++k) {
    std::ranges::copy_if(patches[k], std::back_inserter(kept.data),
                         [&](PetscInt i) { return !std::ranges::binary_search(rows, i); });
    if (kept.data.size() > kept.offsets.back()) kept.close();
  }
  patches = std::move(kept);
}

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
