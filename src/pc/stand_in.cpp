#include "pc/stand_in.hpp"

#include "base/log.hpp"
#include "operator/split.hpp"
#include "operator/summary.hpp"
#include "topology/infer_cells.hpp"

namespace dbpatch
{
namespace
{

Compressed compressed(Structure &structure, Mat matrix, DM dm)
{
  if (has_type(matrix, MATDBCELL)) return {{}, "the matrix is a dbcell already"};
  VecType vectors = nullptr;
  check(MatGetVecType(matrix, &vectors));
  const std::string_view type = vectors;
  const bool on_host = type == VECSTANDARD || type == VECSEQ || type == VECMPI;
  if (!on_host || has_type(matrix, MATNEST)) return {{}, "the matrix has vectors of its own kind"};
  try {
    const std::shared_ptr<Topology> cells = structure.cells(matrix, dm);
    return compress_matrix(matrix, *structure.view(matrix), *cells);
  } catch (const NoCells &) {
    return {{}, "the pattern shows no cells"};
  }
}

} // namespace

bool StandIn::is_current(Mat matrix, const Snapshot &now) const
{
  return made_from_ && compare(comm_of(matrix), *made_from_, now) == Change::nothing;
}

void StandIn::make(Structure &structure, Mat matrix, DM dm)
{
  if (const Snapshot &now = structure.snapshot(matrix); !is_current(matrix, now)) {
    *this = {};
    const Logged logged(Event::split);
    Compressed result = compressed(structure, matrix, dm);
    dbcell_ = std::move(result.dbcell);
    refusal_ = std::move(result.refusal);
    made_from_ = now;
  }
  checked_at_ = Stamp(object(matrix));
  if (dbcell_) structure.use_blocks(matrix, dbcell_);
}

Mat StandIn::for_solve(Structure &structure, Mat system, Mat matrix, DM dm, const std::optional<Snapshot> &now)
{
  is_for_system_ = system == matrix;
  if (!is_for_system_ || !dbcell_) return nullptr;
  if (!is_current(matrix, now ? *now : Snapshot(matrix))) {
    const auto setup = structure.begin_setup();
    with_roll_calls(comm_of(matrix), [&] {
      structure.test_mesh(matrix, dm, true);
      make(structure, matrix, structure.mesh(dm));
    });
  }
  checked_at_ = Stamp(object(matrix));
  if (!dbcell_) return nullptr;
  ++solves_;
  MatNullSpace space = nullptr;
  check(MatGetNullSpace(matrix, &space));
  check(MatSetNullSpace(dbcell_, space));
  check(MatGetTransposeNullSpace(matrix, &space));
  check(MatSetTransposeNullSpace(dbcell_, space));
  check(MatPropagateSymmetryOptions(matrix, dbcell_));
  return dbcell_;
}

std::string StandIn::describe() const
{
  if (!dbcell_) return "not used, because " + refusal_;
  if (!is_for_system_) return "not used in the solve, whose operator is not the preconditioning matrix";
  const DBCellTotals totals(dbcell_);
  return concat("a dbcell of ", totals.elements, " element matrices in ", totals.bytes, " bytes, used in ", solves_,
                " solves");
}

} // namespace dbpatch
