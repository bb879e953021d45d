#include "operator/summary.hpp"

#include "operator/dbcell.hpp"

namespace dbpatch
{

DBCellTotals::DBCellTotals(Mat dbcell)
{
  DBCell &self = dbcell_of(dbcell);
  const BlockSum &sum = self.sum();
  const auto total = [&](std::size_t mine) { return all_reduce(comm_of(dbcell), mine, MPI_SUM); };
  blocks = total(sum.blocks.size());
  const std::vector<PetscInt> uses = sum.blocks.uses();
  std::array<std::size_t, 3> counts{};
  for (std::size_t e = 0; e < uses.size(); ++e)
    if (sum.blocks.elements[e]->basis) counts[2] += uses[e];
    else ++counts[uses[e] == 1 ? 1 : 0];
  elements = total(counts[0] + counts[1]);
  lone = total(counts[1]);
  combined = total(counts[2]);
  const auto own_bases = sum.blocks.bases();
  bases = total(own_bases.size());
  for (const auto &basis : own_bases) {
    rank = std::max(rank, basis->rank);
    tolerance = std::max(tolerance, basis->tolerance);
  }
  rank = all_reduce(comm_of(dbcell), rank, MPI_MAX);
  tolerance = all_reduce(comm_of(dbcell), tolerance, MPI_MAX);
  summed = total(sum.summed.size());
  singles = total(sum.remainder.values.size());
  bytes = total(self.bytes());
}

std::vector<std::string> describe_dbcell(Mat dbcell)
{
  DBCell &self = dbcell_of(dbcell);
  const auto [blocks, elements, lone, combined, bases, rank, tolerance, summed, singles, bytes] = DBCellTotals(dbcell);
  return {
      concat("blocks: ", blocks,
             size_of(comm_of(dbcell)) > 1 ? ", counting one for each rank that has a row of it" : ""),
      concat("element matrices: ", elements, " at tolerance ", self.sharing.tolerance, ", of which ", lone,
             " serve one block"),
      concat("blocks that are combinations: ", combined,
             bases > 0 ? concat(", of at most ", rank, " matrices at tolerance ", tolerance, "; bases: ", bases) : ""),
      concat("values in the sparse remainder: ", singles,
             summed > 0 ? concat(", with the sum of ", summed, " blocks that are faster there") : ""),
      concat("bytes: ", bytes),
      concat("kernel: ", self.product().kernel.name())};
}

} // namespace dbpatch
