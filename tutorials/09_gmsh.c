/*
  Solves Poisson's equation on a Gmsh mesh with dbcombo, and then with a tuned BoomerAMG, and prints both times.

    gmsh -3 -clmax 0.075 models/part.geo -o part.msh
    09_gmsh -dm_plex_filename part.msh -degree 3 -ksp_view

  No two cells of such a mesh are equal, so most of them share a few mean patches. dbcombo gets the matrix and nothing
  else, or with -with_mesh the DMPlex too. The options of BoomerAMG's solve have the prefix amg_.
*/
#include <pcdbpatch.h>
#include <petscdmplex.h>
#include <petscds.h>
#include <petscsnes.h>

static const char help[] = "Poisson on a Gmsh mesh. Options: -dm_plex_filename -degree -with_mesh\n";

/* The integrand grad v . grad u, in the form that PetscDS asks for. */
#define UNUSED PETSC_UNUSED
static void laplacian(PetscInt dim, PetscInt fields UNUSED, PetscInt auxiliary UNUSED, const PetscInt u_at[] UNUSED,
                      const PetscInt du_at[] UNUSED, const PetscScalar u[] UNUSED, const PetscScalar u_t[] UNUSED,
                      const PetscScalar du[] UNUSED, const PetscInt a_at[] UNUSED, const PetscInt da_at[] UNUSED,
                      const PetscScalar a[] UNUSED, const PetscScalar a_t[] UNUSED, const PetscScalar da[] UNUSED,
                      PetscReal time UNUSED, PetscReal shift UNUSED, const PetscReal x[] UNUSED, PetscInt count UNUSED,
                      const PetscScalar constants[] UNUSED, PetscScalar g3[])
{
  for (PetscInt d = 0; d < dim; ++d) g3[d * dim + d] = 1;
}

/* Lagrange elements, with u = 0 on the whole boundary. */
static PetscErrorCode assemble(DM dm, PetscInt degree, Mat *A)
{
  const PetscInt marked = 1;
  PetscInt dim = 0;
  PetscBool simplex = PETSC_FALSE;
  PetscFE element = NULL;
  PetscDS equations = NULL;
  DMLabel wall = NULL;
  Vec u = NULL;

  PetscFunctionBeginUser;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMPlexIsSimplex(dm, &simplex));
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, dim, 1, simplex, degree, simplex ? degree - 1 : degree, &element));
  PetscCall(DMAddField(dm, NULL, (PetscObject)element));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetDS(dm, &equations));
  PetscCall(PetscDSSetJacobian(equations, 0, 0, NULL, NULL, NULL, laplacian));
  PetscCall(DMGetLabel(dm, "wall", &wall));
  PetscCall(DMAddBoundary(dm, DM_BC_ESSENTIAL, "wall", wall, 1, &marked, 0, 0, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMCreateMatrix(dm, A));
  PetscCall(DMCreateLocalVector(dm, &u));
  PetscCall(DMPlexSNESComputeJacobianFEM(dm, u, *A, *A, NULL));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(0);
}

/* Setup plus solve by CG, for a random solution. */
static PetscErrorCode solve(const char name[], KSP ksp, Mat A)
{
  Vec exact = NULL, b = NULL, x = NULL;
  PetscLogDouble start = 0, end = 0;
  PetscInt iterations = 0;
  PetscReal error = 0;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &exact, &b));
  PetscCall(VecDuplicate(exact, &x));
  PetscCall(VecSetRandom(exact, NULL));
  PetscCall(MatMult(A, exact, b));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PetscTime(&start));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(PetscTime(&end));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%-11s %.3f s to set up and solve, iterations %" PetscInt_FMT ", error %.1e\n", name,
                        end - start, iterations, (double)error));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(0);
}

static PetscErrorCode solve_with_dbcombo(Mat A, DM dm)
{
  KSP ksp = NULL;
  PC pc = NULL;
  PetscBool ours = PETSC_FALSE;
  PetscInt patches = 0, entries = 0;
  PetscLogDouble held = 0, uncompressed = 0;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDBCOMBO));
  if (dm) PetscCall(PCSetDM(pc, dm));
  PetscCall(solve("dbcombo", ksp, A));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &ours, PCDBPATCH, PCDBCOMBO, ""));
  if (ours) {
    PetscCall(PCDBPatchGetCounts(pc, &patches, &entries));
    PetscCall(PCDBPatchGetMemoryUsage(pc, &held));
    PetscCall(PCDBPatchGetUncompressedMemory(pc, &uncompressed));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "patches     %" PetscInt_FMT "\nentries     %" PetscInt_FMT "\n", patches,
                          entries));
    PetscCall(
        PetscPrintf(PETSC_COMM_WORLD, "memory      %.1f MB instead of %.1f MB\n", held / 1e6, uncompressed / 1e6));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

static PetscErrorCode solve_with_amg(Mat A)
{
#if defined(PETSC_HAVE_HYPRE)
  const char *name = "BoomerAMG", *tuning = "-amg_pc_type hypre -amg_pc_hypre_boomeramg_coarsen_type HMIS "
                                            "-amg_pc_hypre_boomeramg_interp_type ext+i -amg_pc_hypre_boomeramg_P_max 4 "
                                            "-amg_pc_hypre_boomeramg_agg_nl 1";
#else
  const char *name = "GAMG", *tuning = "-amg_pc_type gamg";
#endif
  KSP ksp = NULL;
  PetscBool chosen = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-amg_pc_type", &chosen));
  if (!chosen) PetscCall(PetscOptionsInsertString(NULL, tuning));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, "amg_"));
  PetscCall(solve(chosen ? "rival" : name, ksp, A));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  DM dm = NULL;
  Mat A = NULL;
  PetscInt degree = 3, unknowns = 0;
  PetscBool with_mesh = PETSC_FALSE, has_file = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-degree", &degree, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-with_mesh", &with_mesh, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-dm_plex_filename", &has_file));
  PetscCheck(has_file, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "There is no mesh. Give -dm_plex_filename FILE.msh");
  PetscCheck(degree >= 2, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-degree is too low. Give 2 or more");
  PetscCall(PetscOptionsSetValue(NULL, "-dm_plex_boundary_label", "wall"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetType(dm, DMPLEX));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(assemble(dm, degree, &A));
  PetscCall(MatGetSize(A, &unknowns, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns    %" PetscInt_FMT "\n", unknowns));

  PetscCall(solve_with_dbcombo(A, with_mesh ? dm : NULL));
  PetscCall(solve_with_amg(A));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
