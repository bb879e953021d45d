/*
  Solves -u'' = 1 on (0, 1) with u = 0 at both ends, and quadratic elements. The unknowns are the nodes between the
  ends, so cell c holds 2c - 1, 2c and 2c + 1, and the odd ones are vertices.

    02_register -cells 1000 -ksp_monitor

  The program registers the preconditioner under a name of its own. It also gives it two things that it would
  otherwise find in the matrix: the patches, which are the cells, and the interpolation P from the linear elements.

  Copy this file alone.
*/
#include <pcdbpatch.h>

static const char help[] =
    "Quadratic elements in one dimension, with given patches and interpolation. Option: -cells\n";

/* Negative indices, which PETSc skips, stand for the two ends. */
static void cell_unknowns(PetscInt cell, PetscInt cells, PetscInt unknowns[3])
{
  unknowns[0] = 2 * cell - 1;
  unknowns[1] = 2 * cell;
  unknowns[2] = cell + 1 < cells ? 2 * cell + 1 : -1;
}

int main(int argc, char **argv)
{
  const PetscScalar stiffness[] = {7, -8, 1, -8, 16, -8, 1, -8, 7}, load[] = {1, 4, 1}, hats[] = {1, 0, 0.5, 0.5, 0, 1};
  PetscInt cells = 1000, mine = PETSC_DECIDE, end = 0, entries = 0, iterations = 0, *offsets = NULL, *dofs = NULL;
  PetscReal top = 0;
  Mat A = NULL, P = NULL;
  Vec b = NULL, u = NULL;
  KSP ksp = NULL;
  PC pc = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCRegister("patches", PCCreate_DBCombo));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &mine, &cells));
  PetscCallMPI(MPI_Scan(&mine, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));

  PetscCall(
      MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * cells - 1, 2 * cells - 1, 5, NULL, 4, NULL, &A));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * cells - 1, cells - 1, 3, NULL, 3, NULL, &P));
  PetscCall(MatSetOption(P, MAT_IGNORE_ZERO_ENTRIES, PETSC_TRUE));
  PetscCall(MatCreateVecs(A, &u, &b));
  PetscCall(VecSetOption(b, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  PetscCall(PetscCalloc2(mine + 1, &offsets, 3 * mine, &dofs));
  for (PetscInt k = 0; k < mine; ++k) {
    const PetscInt cell = end - mine + k, vertices[] = {cell - 1, cell + 1 < cells ? cell : -1};
    PetscInt unknowns[3];

    cell_unknowns(cell, cells, unknowns);
    PetscCall(MatSetValues(A, 3, unknowns, 3, unknowns, stiffness, ADD_VALUES));
    PetscCall(VecSetValues(b, 3, unknowns, load, ADD_VALUES));
    PetscCall(MatSetValues(P, 3, unknowns, 2, vertices, hats, INSERT_VALUES));
    offsets[k + 1] = offsets[k];
    for (int i = 0; i < 3; ++i)
      if (unknowns[i] >= 0) dofs[offsets[k + 1]++] = unknowns[i];
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));
  PetscCall(VecScale(b, 0.5 / (PetscReal)cells / (PetscReal)cells));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, "patches"));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PCDBPatchSetPatches(pc, mine, offsets, dofs));
  PetscCall(PCDBCoarseSetInterpolation(pc, P));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(PCDBPatchGetCounts(pc, NULL, &entries));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecNorm(u, NORM_INFINITY, &top));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "entries     %" PetscInt_FMT "\niterations  %" PetscInt_FMT "\nerror       %.1e\n", entries,
                        iterations, PetscAbsReal(top - 0.125)));

  PetscCall(PetscFree2(offsets, dofs));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(PetscFinalize());
  return 0;
}
