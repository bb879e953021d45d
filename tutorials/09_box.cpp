// Solves -div(rho grad u) = f with Q_p elements on the unit square or cube, in a code that has no DMPlex.
//
//   09_box -dim 3 -cells 10 -degree 5 -coefficient smooth -ksp_view
//
// dbcombo is given the matrix and nothing else. It finds the cells in the sparsity pattern, equal patches share a
// database entry, and the coarse space comes from the matrix too. With -geometric it is given the true linear
// interpolation instead. The other options show what a matrix may look like:
//
//   -coefficient constant | smooth | materials | noise
//   -nodes       equispaced | lobatto
//   -boundary    kept | rows_only | eliminated | neumann   (models/poisson.hpp explains them)
//   -shuffle     the seed of a random numbering of the unknowns
//
// Copy with this file: models/common.hpp, and the .hpp and .cpp files of models/basis and models/poisson.
#include "models/poisson.hpp"

#include <pcdbpatch.h>
#include <petsctime.h>

static const char help[] = "High-order Poisson with dbcombo. Options: -dim -cells -degree -coefficient -nodes "
                           "-boundary -shuffle -geometric\n";

static PetscErrorCode print_database(PC pc)
{
  PetscInt patches = 0, entries = 0;
  PetscLogDouble held = 0, uncompressed = 0;

  PetscFunctionBeginUser;
  PetscCall(PCDBPatchGetCounts(pc, &patches, &entries));
  PetscCall(PCDBPatchGetMemoryUsage(pc, &held));
  PetscCall(PCDBPatchGetUncompressedMemory(pc, &uncompressed));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "patches     %" PetscInt_FMT "\nentries     %" PetscInt_FMT "\n", patches,
                        entries));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "memory      %.1f MB instead of %.1f MB: %.1f MB saved\n", held / 1e6,
                        uncompressed / 1e6, (uncompressed - held) / 1e6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  models::PoissonSettings settings{.dim = 3, .cells = 10, .degree = 5};
  models::Poisson problem;
  KSP ksp = nullptr;
  PC pc = nullptr;
  Vec u = nullptr;
  PetscBool geometric = PETSC_FALSE, has_database = PETSC_FALSE;
  PetscLogDouble start = 0, ready = 0, done = 0;
  PetscInt unknowns = 0, iterations = 0;
  PetscReal error = 0;

  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCall(models::set_from_options(&settings));
  PetscCall(models::create_poisson(PETSC_COMM_WORLD, settings, &problem));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, problem.matrix, problem.matrix));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDBCOMBO));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PetscOptionsGetBool(nullptr, nullptr, "-geometric", &geometric, nullptr));
  if (geometric) PetscCall(PCDBCoarseSetInterpolation(pc, problem.interpolation));

  PetscCall(VecDuplicate(problem.rhs, &u));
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
  PetscCall(PetscObjectTypeCompareAny(reinterpret_cast<PetscObject>(pc), &has_database, PCDBPATCH, PCDBCOMBO, ""));
  if (has_database) PetscCall(print_database(pc));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations  %" PetscInt_FMT "\nerror       %.1e\n", iterations, error));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "time        %.3f s to set up, %.3f s to solve\n", ready - start, done - ready));

  PetscCall(VecDestroy(&u));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(models::destroy_poisson(&problem));
  PetscCall(PetscFinalize());
  return 0;
}
