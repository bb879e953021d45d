// Finds the lowest modes of -div grad u = lambda u on the unit square, with u = 0 on its boundary. The solver is
// SLEPc's LOBPCG, with dbcombo as its preconditioner.
//
//   08_eigenmodes -cells 32 -degree 5 -eps_nev 6
//
// The exact eigenvalues are pi^2 (i^2 + j^2). Any SLEPc program can do the same with -st_pc_type dbcombo.
//
// Copy with this file: models/common.hpp, and the .hpp and .cpp files of models/basis and models/poisson.
#include "models/poisson.hpp"

#include <pcdbpatch.h>
#include <slepceps.h>

#include <algorithm>

static const char help[] = "Eigenvalues of a high-order Laplacian by LOBPCG. Options: -cells -degree -eps_nev\n";

static std::vector<double> exact_eigenvalues(PetscInt count)
{
  std::vector<double> values;
  for (int i = 1; i <= count; ++i)
    for (int j = 1; j <= count; ++j) values.push_back(PETSC_PI * PETSC_PI * (i * i + j * j));
  std::ranges::sort(values);
  return values;
}

static PetscErrorCode find_modes(Mat stiffness, Mat mass)
{
  EPS eps = nullptr;
  ST st = nullptr;
  KSP ksp = nullptr;
  PC pc = nullptr;
  PetscInt count = 0, iterations = 0;

  PetscFunctionBeginUser;
  PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
  PetscCall(EPSSetOperators(eps, stiffness, mass));
  PetscCall(EPSSetProblemType(eps, EPS_GHEP));
  PetscCall(EPSSetType(eps, EPSLOBPCG));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_SMALLEST_REAL));
  PetscCall(EPSSetDimensions(eps, 6, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STSetType(st, STPRECOND));
  PetscCall(STSetPreconditionerMat(st, stiffness));
  PetscCall(STGetKSP(st, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDBCOMBO));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSSolve(eps));

  PetscCall(EPSGetConverged(eps, &count));
  PetscCall(EPSGetIterationNumber(eps, &iterations));
  const std::vector<double> exact = exact_eigenvalues(count);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n### After %" PetscInt_FMT " iterations\n\n", iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "| eigenvalue | exact | relative error |\n| --- | --- | --- |\n"));
  for (PetscInt i = 0; i < count; ++i) {
    PetscScalar value = 0;
    PetscCall(EPSGetEigenvalue(eps, i, &value, nullptr));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "| %g | %g | %g |\n", PetscRealPart(value), exact[i],
                          PetscAbsScalar(value - exact[i]) / exact[i]));
  }
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  models::PoissonSettings settings{.cells = 32, .degree = 5, .boundary = models::Boundary::eliminated};
  models::Poisson stiffness, mass;

  PetscCall(SlepcInitialize(&argc, &argv, nullptr, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCall(models::get_option("-cells", 2, 2000, &settings.cells));
  PetscCall(models::get_option("-degree", 2, 12, &settings.degree));
  PetscCall(models::create_poisson(PETSC_COMM_WORLD, settings, &stiffness));
  settings.assembled = models::Operator::mass;
  PetscCall(models::create_poisson(PETSC_COMM_WORLD, settings, &mass));
  PetscCall(find_modes(stiffness.matrix, mass.matrix));
  PetscCall(models::destroy_poisson(&stiffness));
  PetscCall(models::destroy_poisson(&mass));
  PetscCall(SlepcFinalize());
  return 0;
}
