#include "matrix/lists.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

PetscInt median(std::span<const PetscInt> sorted) { return sorted[sorted.size() / 2]; }

} // namespace

Delivery deliver_lists(MPI_Comm comm, const std::map<int, Ragged<PetscInt>> &outgoing)
{
  Mail<PetscInt> mail;
  for (const auto &[rank, lists] : outgoing) {
    std::vector<PetscInt> &message = mail[rank];
    message.reserve(lists.size() + lists.data.size());
    for (std::size_t k = 0; k < lists.size(); ++k) {
      message.push_back(static_cast<PetscInt>(lists[k].size()));
      message.insert(message.end(), lists[k].begin(), lists[k].end());
    }
  }
  Delivery arrived;
  for (const auto &[rank, message] : deliver(comm, mail))
    for (std::size_t at = 0; at < message.size(); at += message[at] + 1) {
      arrived.lists.push_back(std::span(message).subspan(at + 1, message[at]));
      arrived.sources.push_back(rank);
    }
  return arrived;
}

Delivery deliver_to_owners(Mat matrix, const Ragged<PetscInt> &lists, std::size_t first)
{
  if (size_of(comm_of(matrix)) == 1) return {};
  const Owners owner(matrix);
  PetscInt begin = 0, end = 0;
  check(MatGetOwnershipRange(matrix, &begin, &end));
  std::map<int, Ragged<PetscInt>> outgoing;
  std::vector<int> ranks;
  for (std::size_t k = first; k < lists.size(); ++k) {
    ranks.clear();
    for (const PetscInt i : lists[k])
      if ((i < begin || i >= end) && std::ranges::find(ranks, owner(i)) == ranks.end()) ranks.push_back(owner(i));
    for (const int rank : ranks) outgoing[rank].push_back(lists[k]);
  }
  return deliver_lists(comm_of(matrix), outgoing);
}

FetchedRows fetch_rows(const OwnedRows &own, std::vector<PetscInt> wanted)
{
  sort_distinct(wanted);
  const Owners owner(own.matrix);
  Mail<PetscInt> requests;
  for (const PetscInt row : wanted) requests[owner(row)].push_back(row);
  std::map<int, Ragged<PetscInt>> replies;
  std::vector<PetscInt> columns;
  for (const auto &[rank, request] : deliver(comm_of(own.matrix), requests))
    for (const PetscInt row : request) {
      own.global_columns(row - own.first, columns);
      replies[rank].push_back(columns);
    }
  const Ragged<PetscInt> arrived = deliver_lists(comm_of(own.matrix), replies).lists;
  FetchedRows rows;
  for (std::size_t k = 0; k < wanted.size(); ++k) rows[wanted[k]].assign(arrived[k].begin(), arrived[k].end());
  return rows;
}

Ragged<PetscInt> distinct_lists(Mat matrix, const Ragged<PetscInt> &lists)
{
  const Owners owner(matrix);
  std::map<int, Ragged<PetscInt>> outgoing;
  for (std::size_t k = 0; k < lists.size(); ++k) outgoing[owner(median(lists[k]))].push_back(lists[k]);
  const Ragged<PetscInt> mine = deliver_lists(comm_of(matrix), outgoing).lists;

  PetscInt first = 0, end = 0;
  check(MatGetOwnershipRange(matrix, &first, &end));
  std::vector<PetscInt> medians(mine.size());
  for (std::size_t k = 0; k < mine.size(); ++k) medians[k] = median(mine[k]) - first;
  Ragged<PetscInt> groups = group_by(medians, end - first), distinct;
  distinct.data.reserve(mine.data.size());
  for (std::size_t g = 0; g < groups.size(); ++g)
    std::ranges::sort(groups[g],
                      [&](PetscInt a, PetscInt b) { return std::ranges::lexicographical_compare(mine[a], mine[b]); });
  const std::vector<PetscInt> &order = groups.data;
  for (std::size_t i = 0; i < order.size(); ++i)
    if (i == 0 || !std::ranges::equal(mine[order[i]], mine[order[i - 1]])) distinct.push_back(mine[order[i]]);
  return distinct;
}

} // namespace dbpatch
