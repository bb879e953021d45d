// The lowest modes of the Laplacian on the unit square, by SLEPc's LOBPCG with dbcombo as its preconditioner.
//
//   08_eigenmodes -cells 32 -degree 5 -eps_nev 6
//
// The exact eigenvalues are pi^2 (i^2 + j^2). Any SLEPc program can do the same with -st_pc_type dbcombo.
#include "models/poisson.hpp"
#include "models/program.hpp"
#include "models/solver.hpp"

#include <slepceps.h>

#include <algorithm>

using namespace models;

static const char help[] = "Eigenvalues of a high-order Laplacian by LOBPCG. Options: -cells -degree -eps_nev\n";

static std::vector<double> exact_eigenvalues(PetscInt count)
{
  std::vector<double> values;
  for (int i = 1; i <= count; ++i)
    for (int j = 1; j <= count; ++j) values.push_back(PETSC_PI * PETSC_PI * (i * i + j * j));
  std::ranges::sort(values);
  return values;
}

static void find_modes(Mat stiffness, Mat mass)
{
  Handle<EPS> eps;
  ST st = nullptr;
  KSP ksp = nullptr;
  PC pc = nullptr;
  check(EPSCreate(PETSC_COMM_WORLD, eps.out()));
  check(EPSSetOperators(eps, stiffness, mass));
  check(EPSSetProblemType(eps, EPS_GHEP));
  check(EPSSetType(eps, EPSLOBPCG));
  check(EPSSetWhichEigenpairs(eps, EPS_SMALLEST_REAL));
  check(EPSSetDimensions(eps, 6, PETSC_DEFAULT, PETSC_DEFAULT));
  check(EPSGetST(eps, &st));
  check(STSetType(st, STPRECOND));
  check(STSetPreconditionerMat(st, stiffness));
  check(STGetKSP(st, &ksp));
  check(KSPSetType(ksp, KSPPREONLY));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCDBCOMBO));
  check(EPSSetFromOptions(eps));
  check(EPSSolve(eps));

  PetscInt count = 0, iterations = 0;
  check(EPSGetConverged(eps, &count));
  check(EPSGetIterationNumber(eps, &iterations));
  const std::vector<double> exact = exact_eigenvalues(count);
  print_heading(concat("After ", iterations, " iterations"), {"eigenvalue", "exact", "relative error"});
  for (PetscInt i = 0; i < count; ++i) {
    PetscScalar value = 0;
    check(EPSGetEigenvalue(eps, i, &value, nullptr));
    print_row({concat(PetscRealPart(value)), concat(exact[i]), concat(PetscAbsScalar(value - exact[i]) / exact[i])});
  }
}

static void solve()
{
  PoissonSettings settings{
      .cells = number("-cells", 32, 2, 2000), .degree = number("-degree", 5, 2, 12), .boundary = Boundary::eliminated};
  const Handle<Mat> stiffness = poisson(PETSC_COMM_WORLD, settings).matrix;
  settings.assembled = Operator::mass;
  check(SlepcInitializeNoArguments());
  find_modes(stiffness, poisson(PETSC_COMM_WORLD, settings).matrix);
  check(SlepcFinalize());
}

int main(int argc, char **argv) { return run(argc, argv, help, solve); }
