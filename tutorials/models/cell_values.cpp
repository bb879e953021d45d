#include "models/cell_values.hpp"

#include <algorithm>

namespace models
{

using dbpatch::check;

CellValues::CellValues(const Problem &problem)
{
  const auto count = static_cast<PetscInt>(problem.patches.data.size());
  Handle<IS> unknowns;
  check(ISCreateGeneral(PETSC_COMM_SELF, count, problem.patches.data.data(), PETSC_COPY_VALUES, unknowns.out()));
  check(VecCreateSeq(PETSC_COMM_SELF, count, copies_.out()));
  check(VecScatterCreate(problem.rhs, unknowns, copies_, nullptr, scatter_.out()));
}

std::vector<PetscScalar> CellValues::gather(Vec from) const
{
  check(VecScatterBegin(scatter_, from, copies_, INSERT_VALUES, SCATTER_FORWARD));
  check(VecScatterEnd(scatter_, from, copies_, INSERT_VALUES, SCATTER_FORWARD));
  const dbpatch::VecValues<const PetscScalar> values(copies_);
  return {values.begin(), values.end()};
}

void CellValues::sum(const std::vector<PetscScalar> &values, Vec to) const
{
  std::ranges::copy(values, dbpatch::VecValues<PetscScalar>(copies_).begin());
  check(VecZeroEntries(to));
  check(VecScatterBegin(scatter_, copies_, to, ADD_VALUES, SCATTER_REVERSE));
  check(VecScatterEnd(scatter_, copies_, to, ADD_VALUES, SCATTER_REVERSE));
}

} // namespace models
