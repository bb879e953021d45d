#include "pc/stand_in.hpp"

#include "base/hash.hpp"
#include "operator/split.hpp"
#include "operator/summary.hpp"
#include "topology/infer_cells.hpp"

#include <bit>

namespace dbpatch
{
namespace
{

bool is_plain_aij(Mat matrix) { return has_type(matrix, MATSEQAIJ) || has_type(matrix, MATMPIAIJ); }

/// A hash of the values in some rows of an AIJ matrix. A program that writes to the arrays that it lent to a matrix
/// does not always tell PETSc, and must not get the solution for the values before.
std::uint64_t sample_values(Mat matrix)
{
  constexpr PetscInt sampled_rows = 64; // More would notice a more local change, and lengthen every solve.
  if (!is_plain_aij(matrix)) return 0;
  const OwnedRows rows(matrix);
  std::uint64_t hash = 0;
  for (PetscInt s = 0; s < std::min(sampled_rows, rows.count); ++s)
    for (const PetscScalar &value : rows.diagonal.values(rows.count > sampled_rows ? mix(12, s) % rows.count : s))
      hash = mix(hash, std::bit_cast<std::uint64_t>(PetscRealPart(value) + PetscImaginaryPart(value)));
  return hash;
}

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

bool StandIn::is_current(Mat matrix) const
{
  return Stamp(object(matrix)) == made_from_ && !on_any_rank(comm_of(matrix), sample_values(matrix) != sampled_values_);
}

void StandIn::make(Structure &structure, Mat matrix, DM dm)
{
  if (!is_current(matrix)) {
    *this = {};
    structure.view(matrix);
    const Logged logged(Event::split);
    Compressed result = compressed(structure, matrix, dm);
    dbcell_ = std::move(result.dbcell);
    refusal_ = std::move(result.refusal);
    made_from_ = Stamp(object(matrix));
    sampled_values_ = sample_values(matrix);
  }
  if (dbcell_) structure.use_blocks(matrix, dbcell_);
}

Mat StandIn::for_solve(Structure &structure, Mat system, Mat matrix, DM dm)
{
  is_for_system_ = system == matrix;
  if (!is_for_system_ || !dbcell_) return nullptr;
  if (!is_current(matrix)) {
    const auto setup = structure.begin_setup();
    make(structure, matrix, dm);
  }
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
