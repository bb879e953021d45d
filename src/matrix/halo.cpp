#include "matrix/halo.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

Handle<PetscSF> make_sf(MPI_Comm comm, std::size_t roots, std::vector<PetscSFNode> &leaves)
{
  Handle<PetscSF> sf;
  roll_call(comm);
  check(PetscSFCreate(comm, sf.out()));
  check(PetscSFSetGraph(sf, static_cast<PetscInt>(roots), static_cast<PetscInt>(leaves.size()), nullptr,
                        PETSC_COPY_VALUES, leaves.data(), PETSC_COPY_VALUES));
  check(PetscSFSetUp(sf));
  return sf;
}

} // namespace

Halo::Halo(Mat matrix, std::span<const PetscInt> wanted, Side side) : comm(comm_of(matrix))
{
  check((side == Side::rows ? MatGetOwnershipRange : MatGetOwnershipRangeColumn)(matrix, &first, &owned));
  owned -= first;
  std::ranges::copy_if(wanted, std::back_inserter(ghosts), [&](PetscInt i) { return i < first || i >= first + owned; });
  sort_distinct(ghosts);
  ghosts.shrink_to_fit();

  const Owners owner(matrix, side);
  Mail<PetscInt> requests;
  for (const PetscInt ghost : ghosts) requests[owner(ghost)].push_back(ghost);
  Mail<PetscInt> replies = deliver(comm, requests);
  for (const auto &[rank, list] : replies)
    for (const PetscInt i : list) shared.push_back(i - first);
  sort_distinct(shared);
  shared.shrink_to_fit();
  for (auto &[rank, list] : replies)
    for (PetscInt &i : list) i = static_cast<PetscInt>(std::ranges::lower_bound(shared, i - first) - shared.begin());

  std::vector<PetscSFNode> leaves;
  for (const auto &[rank, list] : deliver(comm, replies))
    for (const PetscInt root : list) leaves.push_back({rank, root});
  sf = make_sf(comm, shared.size(), leaves);
}

PetscInt Halo::local_ghost(PetscInt global) const
{
  const auto at = std::ranges::lower_bound(ghosts, global);
  return at != ghosts.end() && *at == global ? owned + static_cast<PetscInt>(at - ghosts.begin()) : size();
}

Ragged<PetscInt> Halo::local(Ragged<PetscInt> lists) const
{
  for (PetscInt &i : lists.data) i = local(i);
  return lists;
}

std::size_t Halo::bytes() const
{
  // The star forest keeps its graph, the same sorted by rank, and a message buffer for each side.
  const std::size_t per_link = 2 * sizeof(PetscInt) + sizeof(PetscScalar);
  return bytes_of(ghosts, shared) + ghosts.size() * sizeof(PetscSFNode) + (ghosts.size() + shared.size()) * per_link;
}

Owners::Owners(Mat matrix, Side side)
{
  const PetscInt *ranges = nullptr;
  check((side == Side::rows ? MatGetOwnershipRanges : MatGetOwnershipRangesColumn)(matrix, &ranges));
  ranges_ = {ranges + 1, static_cast<std::size_t>(size_of(comm_of(matrix)))};
}

int Owners::operator()(PetscInt row) const
{
  return static_cast<int>(std::ranges::upper_bound(ranges_, row) - ranges_.begin());
}

} // namespace dbpatch
