// Sends lists of global indices, such as cells, to the ranks that own their unknowns. All are collective.
#pragma once

#include "matrix/halo.hpp"
#include "matrix/matrix_rows.hpp"

namespace dbpatch
{

struct Delivery {
  Ragged<PetscInt> lists;   ///< In the order of the sending ranks.
  std::vector<int> sources; ///< The rank that sent each.
};

Delivery deliver_lists(MPI_Comm comm, const std::map<int, Ragged<PetscInt>> &outgoing);

/// Sends each list, from the first on, to every other rank that owns one of its unknowns.
Delivery deliver_to_owners(Mat matrix, const Ragged<PetscInt> &lists, std::size_t first = 0);

using FetchedRows = std::map<PetscInt, std::vector<PetscInt>>;

/// The sorted global columns of a few global rows, from whichever ranks own them.
FetchedRows fetch_rows(const OwnedRows &own, std::vector<PetscInt> wanted);

/// Sends each sorted list to the owner of its median index, and keeps one copy, in the order of the medians.
Ragged<PetscInt> distinct_lists(Mat matrix, const Ragged<PetscInt> &lists);

} // namespace dbpatch
