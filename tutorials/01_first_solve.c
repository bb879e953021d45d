/*
  Solves Poisson's equation -div grad u = f with high-order Lagrange elements, by CG with the preconditioner dbcombo.
  The source f and the values on the boundary are those of u = sin(pi (x + y + z)), so the error is known on any mesh.

    01_first_solve                                        (32 x 32 squares)
    01_first_solve -dim 3 -cells 6                        (6 x 6 x 6 cubes)
    01_first_solve -dm_plex_filename part.msh -degree 4   (a Gmsh mesh)

  Copy this file alone. If your program has a matrix already, you need only PCDBPatchInitializePackage() and solve().
*/
#include <pcdbpatch.h>
#include <petscdmplex.h>
#include <petscds.h>
#include <petscsnes.h>

static const char help[] =
    "Poisson's equation with dbcombo. Options: -dm_plex_filename -dim -cells -degree -with_mesh\n";
static const PetscInt marked = 1; /* The value of the label "wall" on the boundary. */

static PetscErrorCode exact(PetscInt dim, PetscReal time PETSC_UNUSED, const PetscReal x[],
                            PetscInt components PETSC_UNUSED, PetscScalar u[], void *context PETSC_UNUSED)
{
  PetscReal sum = 0;

  for (PetscInt d = 0; d < dim; ++d) sum += x[d];
  u[0] = PetscSinReal(PETSC_PI * sum);
  return 0;
}

/* PETSc takes the weak form as functions of a quadrature point, whose long lists of arguments all begin with these. */
#define UNUSED PETSC_UNUSED
#define AT_A_POINT                                                                                                     \
  PetscInt dim, PetscInt fields UNUSED, PetscInt auxiliary UNUSED, const PetscInt u_at[] UNUSED,                       \
      const PetscInt du_at[] UNUSED, const PetscScalar u[] UNUSED, const PetscScalar u_t[] UNUSED,                     \
      const PetscScalar du[] UNUSED, const PetscInt a_at[] UNUSED, const PetscInt da_at[] UNUSED,                      \
      const PetscScalar a[] UNUSED, const PetscScalar a_t[] UNUSED, const PetscScalar da[] UNUSED,                     \
      PetscReal time UNUSED
#define CONSTANTS PetscInt count UNUSED, const PetscScalar constants[] UNUSED

/* The residual is the integral of v f0 + grad v . f1, with f0 = -f and f1 = grad u. g3 is d f1 / d grad u. */
static void source(AT_A_POINT, const PetscReal x[], CONSTANTS, PetscScalar f0[])
{
  (void)exact(dim, time, x, 1, f0, NULL);
  f0[0] *= -(PetscReal)dim * PETSC_PI * PETSC_PI;
}

static void flux(AT_A_POINT, const PetscReal x[] UNUSED, CONSTANTS, PetscScalar f1[])
{
  for (PetscInt d = 0; d < dim; ++d) f1[d] = du[d];
}

static void stiffness(AT_A_POINT, PetscReal shift UNUSED, const PetscReal x[] UNUSED, CONSTANTS, PetscScalar g3[])
{
  for (PetscInt d = 0; d < dim; ++d) g3[d * dim + d] = 1;
}

/* Reads a mesh file, or else makes a box of squares or cubes, which needs no mesh generator. */
static PetscErrorCode create_mesh(DM *dm)
{
  char file[PETSC_MAX_PATH_LEN] = "";
  PetscInt dim = 2, cells = 32;
  DMLabel wall = NULL;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-dm_plex_filename", file, sizeof(file), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &dim, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  PetscCheck((dim == 2 || dim == 3) && cells > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no such box. Give -dim 2 or 3, and a positive -cells");
  if (file[0]) PetscCall(DMPlexCreateFromFile(PETSC_COMM_WORLD, file, "mesh", PETSC_TRUE, dm));
  else {
    const PetscInt sides[] = {cells, cells, cells};
#if PETSC_VERSION_LT(3, 22, 0)
    PetscCall(DMPlexCreateBoxMesh(PETSC_COMM_WORLD, dim, PETSC_FALSE, sides, NULL, NULL, NULL, PETSC_TRUE, dm));
#else
    PetscCall(DMPlexCreateBoxMesh(PETSC_COMM_WORLD, dim, PETSC_FALSE, sides, NULL, NULL, NULL, PETSC_TRUE, 0,
                                  PETSC_TRUE, dm));
#endif
  }

  /* DMSetFromOptions() distributes the mesh. It comes last, or PETSc 3.18 would mark the faces between ranks too. */
  PetscCall(DMCreateLabel(*dm, "wall"));
  PetscCall(DMGetLabel(*dm, "wall", &wall));
  PetscCall(DMPlexMarkBoundaryFaces(*dm, marked, wall));
  PetscCall(DMPlexLabelComplete(*dm, wall));
  PetscCall(DMSetFromOptions(*dm));
  PetscFunctionReturn(0);
}

/* Creates the system A u = b for the unknowns that are not on the boundary. Nothing here is special to dbcombo. */
static PetscErrorCode assemble(DM dm, PetscInt degree, Mat *A, Vec *b)
{
  PetscInt dim = 0;
  PetscBool simplex = PETSC_FALSE;
  PetscFE element = NULL;
  PetscDS equations = NULL;
  DMLabel wall = NULL;
  Vec u = NULL, residual = NULL;

  PetscFunctionBeginUser;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMPlexIsSimplex(dm, &simplex));
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, dim, 1, simplex, degree, simplex ? degree - 1 : degree, &element));
  PetscCall(DMAddField(dm, NULL, (PetscObject)element));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetDS(dm, &equations));
  PetscCall(PetscDSSetResidual(equations, 0, source, flux));
  PetscCall(PetscDSSetJacobian(equations, 0, 0, NULL, NULL, NULL, stiffness));
  PetscCall(DMGetLabel(dm, "wall", &wall));
  PetscCall(DMAddBoundary(dm, DM_BC_ESSENTIAL, "wall", wall, 1, &marked, 0, 0, NULL, (void (*)(void))exact, NULL, NULL,
                          NULL));

  /* For a u that has the boundary values and is zero elsewhere, the residual is -b. */
  PetscCall(DMCreateMatrix(dm, A));
  PetscCall(DMCreateGlobalVector(dm, b));
  PetscCall(DMCreateLocalVector(dm, &u));
  PetscCall(DMCreateLocalVector(dm, &residual));
  PetscCall(DMPlexInsertBoundaryValues(dm, PETSC_TRUE, u, 0, NULL, NULL, NULL));
  PetscCall(DMPlexSNESComputeJacobianFEM(dm, u, *A, *A, NULL));
  PetscCall(DMPlexSNESComputeResidualFEM(dm, u, residual, NULL));
  PetscCall(DMLocalToGlobal(dm, residual, ADD_VALUES, *b));
  PetscCall(VecScale(*b, -1));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&residual));
  PetscFunctionReturn(0);
}

/* Solves A u = b, and prints what the preconditioner built. dbcombo needs only the matrix, so mesh may be NULL. */
static PetscErrorCode solve(Mat A, Vec b, Vec u, DM mesh)
{
  KSP ksp = NULL;
  PC pc = NULL;
  PetscBool has_database = PETSC_FALSE;
  PetscInt iterations = 0, patches = 0, entries = 0;
  PetscLogDouble held = 0, uncompressed = 0;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDBCOMBO));
  if (mesh) PetscCall(PCSetDM(pc, mesh));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));

  /* -pc_type may have chosen a preconditioner that has no database. */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &has_database, PCDBCOMBO, PCDBPATCH, ""));
  if (has_database) {
    PetscCall(PCDBPatchGetCounts(pc, &patches, &entries));
    PetscCall(PCDBPatchGetMemoryUsage(pc, &held));
    PetscCall(PCDBPatchGetUncompressedMemory(pc, &uncompressed));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "patches     %" PetscInt_FMT "\n", patches));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "entries     %" PetscInt_FMT "\n", entries));
    PetscCall(
        PetscPrintf(PETSC_COMM_WORLD, "memory      %.1f MB instead of %.1f MB\n", held / 1e6, uncompressed / 1e6));
  }
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations  %" PetscInt_FMT "\n", iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscErrorCode (*solution[])(PetscInt, PetscReal, const PetscReal[], PetscInt, PetscScalar[], void *) = {exact};
  DM dm = NULL;
  Mat A = NULL;
  Vec b = NULL, u = NULL;
  PetscInt degree = 3, unknowns = 0;
  PetscBool with_mesh = PETSC_FALSE;
  PetscLogDouble start = 0, end = 0;
  PetscReal error = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCDBPatchInitializePackage()); /* Tells PETSc of the type dbcombo. */
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-degree", &degree, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-with_mesh", &with_mesh, NULL));
  PetscCheck(degree >= 2, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-degree is too low. Give 2 or more");

  PetscCall(create_mesh(&dm));
  PetscCall(assemble(dm, degree, &A, &b));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(VecGetSize(u, &unknowns));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns    %" PetscInt_FMT "\n", unknowns));
  PetscCall(PetscTime(&start));
  PetscCall(solve(A, b, u, with_mesh ? dm : NULL));
  PetscCall(PetscTime(&end));

  /* The largest error at a node. b now takes the exact solution. */
  PetscCall(DMProjectFunction(dm, 0, solution, NULL, INSERT_VALUES, b));
  PetscCall(VecAXPY(u, -1, b));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error       %.1e\ntime        %.3f s to set up and solve\n", (double)error,
                        end - start));

  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
