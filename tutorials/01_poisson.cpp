// Solves a high-order Poisson problem with dbcombo, which is given the matrix and nothing else.
//
//   01_poisson -dim 3 -cells 10 -degree 5 -coefficient smooth -ksp_view
//
// The cells are found in the sparsity pattern, equal patches share an inverse, and the coarse space comes from the
// matrix too. With -geometric it is the true linear interpolation instead.
#include "models/poisson.hpp"
#include "models/program.hpp"

#include <petsctime.h>

using models::check;

static const char help[] = "High-order Poisson with dbcombo. Options: -dim -cells -degree -coefficient -nodes "
                           "-boundary -shuffle -geometric\n";

static void report(PC pc)
{
  PetscInt patches = 0, entries = 0;
  PetscLogDouble held = 0, uncompressed = 0;
  PetscBool ours = PETSC_FALSE;

  check(PetscObjectTypeCompareAny(dbpatch::object(pc), &ours, PCDBPATCH, PCDBCOMBO, ""));
  if (!ours) return;
  check(PCDBPatchGetCounts(pc, &patches, &entries));
  check(PCDBPatchGetMemoryUsage(pc, &held));
  check(PCDBPatchGetUncompressedMemory(pc, &uncompressed));
  check(PetscPrintf(PETSC_COMM_WORLD, "patches     %" PetscInt_FMT "\nentries     %" PetscInt_FMT "\n", patches,
                    entries));
  check(PetscPrintf(PETSC_COMM_WORLD, "memory      %.1f MB instead of %.1f MB: %.1f MB saved\n", held / 1e6,
                    uncompressed / 1e6, (uncompressed - held) / 1e6));
}

static void solve()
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

  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, problem.matrix, problem.matrix));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCDBCOMBO));
  check(KSPSetFromOptions(ksp));
  check(PetscOptionsGetBool(nullptr, nullptr, "-geometric", &geometric, nullptr));
  if (geometric) check(PCDBCoarseSetInterpolation(pc, problem.interpolation));

  check(VecDuplicate(problem.rhs, u.out()));
  check(PetscTime(&start));
  check(KSPSetUp(ksp));
  check(PetscTime(&ready));
  check(KSPSolve(ksp, problem.rhs, u));
  check(PetscTime(&done));

  check(VecGetSize(u, &unknowns));
  check(KSPGetIterationNumber(ksp, &iterations));
  check(VecAXPY(u, -1, problem.exact));
  check(VecNorm(u, NORM_INFINITY, &error));
  check(PetscPrintf(PETSC_COMM_WORLD, "unknowns    %" PetscInt_FMT "\n", unknowns));
  report(pc);
  check(PetscPrintf(PETSC_COMM_WORLD, "iterations  %" PetscInt_FMT "\nerror       %.1e\n", iterations, error));
  check(PetscPrintf(PETSC_COMM_WORLD, "time        %.3f s to set up, %.3f s to solve\n", ready - start, done - ready));
}

int main(int argc, char **argv) { return models::run(argc, argv, help, solve); }
