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
  elements = total(sum.blocks.elements.size());
  lone = total(std::ranges::count(sum.blocks.uses(), 1));
  summed = total(sum.summed.size());
  singles = total(sum.remainder.values.size());
  bytes = total(self.bytes());
}

std::vector<std::string> describe_dbcell(Mat dbcell)
{
  DBCell &self = dbcell_of(dbcell);
  const auto [blocks, elements, lone, summed, singles, bytes] = DBCellTotals(dbcell);
  return {
      concat("blocks: ", blocks,
             size_of(comm_of(dbcell)) > 1 ? ", counting one for each rank that has a row of it" : ""),
      concat("element matrices: ", elements, " at tolerance ", self.tolerance, ", of which ", lone, " serve one block"),
      concat("values in the sparse remainder: ", singles,
             summed > 0 ? concat(", with the sum of ", summed, " blocks that are faster there") : ""),
      concat("bytes: ", bytes), concat("kernel: ", self.product().kernel_name())};
}

} // namespace dbpatch
