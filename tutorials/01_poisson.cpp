// Solves a high-order Poisson problem with dbcombo, which is given the matrix and nothing else.
//
//   01_poisson -dim 3 -cells 10 -degree 5 -coefficient smooth -ksp_view
//
// The cells are found in the sparsity pattern, equal patches share an inverse, and the coarse space comes from the
// matrix too. With -geometric it is the true linear interpolation instead.
#include "models/poisson.hpp"
#include "models/program.hpp"

#include <petsctime.h>

static const char help[] = "High-order Poisson with dbcombo. Options: -dim -cells -degree -coefficient -nodes "
                           "-boundary -shuffle -geometric\n";

static PetscErrorCode report(PC pc)
{
  PetscInt patches = 0, entries = 0;
  PetscLogDouble held = 0, uncompressed = 0;
  PetscBool ours = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny(dbpatch::object(pc), &ours, PCDBPATCH, PCDBCOMBO, ""));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCDBPatchGetCounts(pc, &patches, &entries));
  PetscCall(PCDBPatchGetMemoryUsage(pc, &held));
  PetscCall(PCDBPatchGetUncompressedMemory(pc, &uncompressed));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "patches     %" PetscInt_FMT "\nentries     %" PetscInt_FMT "\n", patches,
                        entries));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "memory      %.1f MB instead of %.1f MB: %.1f MB saved\n", held / 1e6,
                        uncompressed / 1e6, (uncompressed - held) / 1e6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode solve()
{
  const models::Problem problem =
      models::poisson(PETSC_COMM_WORLD, models::from_options({.dim = 3, .cells = 10, .degree = 5}));
  models::Handle<KSP> ksp;
  models::Handle<Vec> u;
  PC pc = nullptr;
  PetscBool geometric = PETSC_FALSE;
  PetscLogDouble start = 0, ready = 0, done = 0;
  PetscInt unknowns = 0, iterations = 0;
  PetscReal error = 0;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  PetscCall(KSPSetOperators(ksp, problem.matrix, problem.matrix));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDBCOMBO));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PetscOptionsGetBool(nullptr, nullptr, "-geometric", &geometric, nullptr));
  if (geometric) PetscCall(PCDBCoarseSetInterpolation(pc, problem.interpolation));

  PetscCall(VecDuplicate(problem.rhs, u.out()));
  PetscCall(PetscTime(&start));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PetscTime(&ready));
  PetscCall(KSPSolve(ksp, problem.rhs, u));
  PetscCall(PetscTime(&done));

  PetscCall(VecGetSize(u, &unknowns));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecAXPY(u, -1, problem.exact));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns    %" PetscInt_FMT "\n", unknowns));
  PetscCall(report(pc));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations  %" PetscInt_FMT "\nerror       %.1e\n", iterations, error));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "time        %.3f s to set up, %.3f s to solve\n", ready - start, done - ready));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv) { return models::run(argc, argv, help, solve); }
