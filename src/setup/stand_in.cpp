#include "setup/stand_in.hpp"

#include "operator/split.hpp"
#include "operator/summary.hpp"

namespace dbpatch
{
namespace
{

Compressed compressed(const Operator &op, const Geometry &geometry)
{
  if (has_type(op.given, MATDBCELL)) return {{}, "the matrix is a dbcell already"};
  VecType vectors = nullptr;
  check(MatGetVecType(op.given, &vectors));
  const std::string_view type = vectors;
  const bool on_host = type == VECSTANDARD || type == VECSEQ || type == VECMPI;
  if (!on_host || has_type(op.given, MATNEST)) return {{}, "the matrix has vectors of its own kind"};
  if (!geometry.cells) return {{}, "the pattern shows no cells"};
  return compress_matrix(op, *geometry.cells);
}

} // namespace

StandIn make_stand_in(Reading &reading, const Geometry &geometry, StandIn last)
{
  StandIn result = std::move(last);
  if (!result.made_from.has_values()) {
    const Logged logged(Event::split);
    auto [dbcell, refusal] = compressed(*reading.op, geometry);
    result = {std::move(dbcell), std::move(refusal), reading.snapshot};
  }
  result.checked_at = Stamp(object(reading.matrix));
  if (result.dbcell) reading.op->use_blocks(result.dbcell);
  return result;
}

Mat StandIn::lend(Mat matrix)
{
  checked_at = Stamp(object(matrix));
  if (!dbcell) return nullptr;
  ++solves;
  MatNullSpace space = nullptr;
  check(MatGetNullSpace(matrix, &space));
  check(MatSetNullSpace(dbcell, space));
  check(MatGetTransposeNullSpace(matrix, &space));
  check(MatSetTransposeNullSpace(dbcell, space));
  check(MatPropagateSymmetryOptions(matrix, dbcell));
  return dbcell;
}

std::string StandIn::describe() const
{
  if (!dbcell) return "not used, because " + refusal;
  if (!is_for_system) return "not used in the solve, whose operator is not the preconditioning matrix";
  const DBCellTotals totals(dbcell);
  return concat("a dbcell of ",
                totals.elements > 0 ? concat(totals.elements, " element matrices")
                                    : concat("combinations of ", totals.rank, " matrices"),
                " in ", totals.bytes, " bytes, used in ", solves, " solves");
}

} // namespace dbpatch
