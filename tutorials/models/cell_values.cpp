#include "cell_values.hpp"

namespace models
{

PetscErrorCode CellValues::create(const Poisson &problem)
{
  IS unknowns = nullptr;

  PetscFunctionBeginUser;
  count_ = problem.cell_offsets.back();
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count_, problem.cell_unknowns.data(), PETSC_COPY_VALUES, &unknowns));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, count_, nullptr, &copies_));
  PetscCall(VecScatterCreate(problem.rhs, unknowns, copies_, nullptr, &scatter_));
  PetscCall(ISDestroy(&unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellValues::destroy()
{
  PetscFunctionBeginUser;
  PetscCall(VecScatterDestroy(&scatter_));
  PetscCall(VecDestroy(&copies_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellValues::gather(Vec from, std::vector<PetscScalar> *values) const
{
  PetscFunctionBeginUser;
  values->resize(count_);
  PetscCall(VecPlaceArray(copies_, values->data()));
  PetscCall(VecScatterBegin(scatter_, from, copies_, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter_, from, copies_, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecResetArray(copies_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellValues::sum(const std::vector<PetscScalar> &values, Vec to) const
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(to));
  PetscCall(VecPlaceArray(copies_, values.data()));
  PetscCall(VecScatterBegin(scatter_, copies_, to, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(scatter_, copies_, to, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecResetArray(copies_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace models
