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

/// Collective. A hash of this rank's part of one product. A program that writes to the arrays that it lent to a matrix
/// does not always tell PETSc, and must not get the solution for the values before.
std::uint64_t fingerprint(Mat matrix)
{
  const Handle<Vec> x = trial_vector(matrix), y = vector_like(x);
  check(MatMult(matrix, x, y));
  std::uint64_t hash = 0;
  for (const PetscScalar value : VecValues<const PetscScalar>(y))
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
  // A refusal can give no wrong answer, and so is worth no product.
  return Stamp(object(matrix)) == made_from_ &&
         !(dbcell_ && on_any_rank(comm_of(matrix), fingerprint(matrix) != fingerprint_));
}

void StandIn::make(Structure &structure, Mat matrix, DM dm)
{
  if (checked_in_ != structure.setup_number() && !is_current(matrix)) {
    *this = {};
    structure.view(matrix);
    const Logged logged(Event::split);
    Compressed result = compressed(structure, matrix, dm);
    dbcell_ = std::move(result.dbcell);
    refusal_ = std::move(result.refusal);
    made_from_ = Stamp(object(matrix));
    fingerprint_ = dbcell_ ? fingerprint(matrix) : 0;
  }
  checked_in_ = structure.setup_number();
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
