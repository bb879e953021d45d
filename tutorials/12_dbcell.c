/*
  Solves -div(rho grad u) = f on a cube of unit cells, with u = 0 on its boundary. Each cell has its own rho, and Q_p
  elements on the Gauss-Lobatto nodes.

    12_dbcell -cells 20 -degree 5 -contrast 10

  The million unknowns are assembled cell by cell into the Mat type dbcell, without the 4 GB of the sparse matrix.
  Nothing but MatSetType() is special to dbcell, so -mat_type aij runs the same program with the sparse matrix.

  Copy this file alone.
*/
#include <pcdbpatch.h>
#include <petscdt.h>
#include <petsctime.h>
#include <sys/resource.h>

static const char help[] = "Poisson on a cube, assembled into a dbcell. Options: -cells, -degree, -contrast\n";

/* The Lagrange polynomial of node k, and its derivative. */
static void lagrange(PetscInt n, const PetscReal nodes[], PetscInt k, PetscReal x, PetscReal *value, PetscReal *slope)
{
  *value = 1;
  *slope = 0;
  for (PetscInt m = 0; m < n; ++m) {
    if (m == k) continue;
    *slope = (*slope * (x - nodes[m]) + *value) / (nodes[k] - nodes[m]);
    *value *= (x - nodes[m]) / (nodes[k] - nodes[m]);
  }
}

/* The n^3 by n^3 stiffness matrix of the unit cube, from the stiffness and the mass matrix of the unit interval. */
static PetscErrorCode cube_stiffness(PetscInt n, PetscScalar element[])
{
  PetscReal *nodes = NULL, *points = NULL, *weights = NULL, *K = NULL, *M = NULL;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc5(n, &nodes, n, &points, n, &weights, n * n, &K, n * n, &M));
  PetscCall(PetscDTGaussLobattoJacobiQuadrature(n, 0, 1, 0, 0, nodes, weights));
  PetscCall(PetscDTGaussQuadrature(n, 0, 1, points, weights));
  for (PetscInt at = 0; at < n * n; ++at)
    for (PetscInt q = 0; q < n; ++q) {
      PetscReal u = 0, du = 0, v = 0, dv = 0;

      lagrange(n, nodes, at / n, points[q], &u, &du);
      lagrange(n, nodes, at % n, points[q], &v, &dv);
      K[at] += weights[q] * du * dv;
      M[at] += weights[q] * u * v;
    }
  for (PetscInt i = 0; i < n * n * n; ++i)
    for (PetscInt j = 0; j < n * n * n; ++j) {
      const PetscInt x = i % n * n + j % n, y = i / n % n * n + j / n % n, z = i / n / n * n + j / n / n;

      *element++ = K[x] * M[y] * M[z] + M[x] * K[y] * M[z] + M[x] * M[y] * K[z];
    }
  PetscCall(PetscFree5(nodes, points, weights, K, M));
  PetscFunctionReturn(0);
}

/* side is the number of nodes along an edge of the cube. AIJ needs the lengths of its rows, which a dbcell ignores. */
static PetscErrorCode create_matrix(PetscInt side, PetscInt degree, Mat *A)
{
  PetscInt size = side * side * side, mine = PETSC_DECIDE, end = 0, *near = NULL, *far = NULL;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &mine, &size));
  PetscCallMPI(MPI_Scan(&mine, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscMalloc2(mine, &near, mine, &far));
  for (PetscInt i = 0; i < mine; ++i) {
    PetscInt length = 1;

    for (PetscInt d = 0, rest = end - mine + i; d < 3; ++d, rest /= side)
      length *= rest % side % degree == 0 && rest % side % (side - 1) != 0 ? 2 * degree + 1 : degree + 1;
    near[i] = PetscMin(length, mine);
    far[i] = PetscMin(length, size - mine);
  }
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, mine, mine, size, size));
  PetscCall(MatSetType(*A, MATDBCELL));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatXAIJSetPreallocation(*A, 1, near, far, NULL, NULL));
  PetscCall(PetscFree2(near, far));
  PetscFunctionReturn(0);
}

/* Adds this rank's share of the cells. A node on the boundary gets a negative index, and then a unit row. */
static PetscErrorCode assemble(Mat A, PetscInt cells, PetscInt degree, PetscReal contrast)
{
  const PetscInt n = degree + 1, size = n * n * n, side = cells * degree + 1;
  PetscInt count = cells * cells * cells, mine = PETSC_DECIDE, first = 0, end = 0, *unknowns = NULL;
  PetscScalar *element = NULL, *values = NULL;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(size, &unknowns, size * size, &element, size * size, &values));
  PetscCall(cube_stiffness(n, element));
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &mine, &count));
  PetscCallMPI(MPI_Scan(&mine, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  for (PetscInt cell = end - mine; cell < end; ++cell) {
    const PetscReal rho = PetscPowReal(contrast, PetscSqr(PetscSinReal(PetscSqr((PetscReal)cell)))); /* As if random. */

    for (PetscInt i = 0; i < size; ++i) {
      const PetscInt x = cell % cells * degree + i % n, y = cell / cells % cells * degree + i / n % n,
                     z = cell / cells / cells * degree + i / n / n;

      unknowns[i] = x % (side - 1) && y % (side - 1) && z % (side - 1) ? (z * side + y) * side + x : -1;
    }
    for (PetscInt at = 0; at < size * size; ++at) values[at] = rho * element[at];
    PetscCall(MatSetValues(A, size, unknowns, size, unknowns, values, ADD_VALUES));
  }
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; ++i)
    if (!(i % side % (side - 1) && i / side % side % (side - 1) && i / side / side % (side - 1)))
      PetscCall(MatSetValue(A, i, i, 1, ADD_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree3(unknowns, element, values));
  PetscFunctionReturn(0);
}

/* Prints the seconds since start, and starts again. */
static PetscErrorCode print_time(const char name[], PetscLogDouble *start)
{
  PetscFunctionBeginUser;
  PetscCall(PetscTimeSubtract(start));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-12s%.4f s\n", name, -*start));
  PetscCall(PetscTime(start));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt cells = 20, degree = 5, size = 0, iterations = 0;
  PetscReal contrast = 1, error = 0;
  PetscLogDouble start = 0;
  struct rusage usage;
  Mat A = NULL;
  Vec b = NULL, u = NULL;
  KSP ksp = NULL;
  PC pc = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-degree", &degree, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &contrast, NULL));
  PetscCheck(cells > 0 && degree > 0 && contrast > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "Give positive values to -cells, -degree and -contrast");

  PetscCall(PetscTime(&start));
  PetscCall(create_matrix(cells * degree + 1, degree, &A));
  PetscCall(assemble(A, cells, degree, contrast));
  PetscCall(MatCreateVecs(A, &u, &b));
  PetscCall(VecSetRandom(u, NULL));
  PetscCall(MatMult(A, u, b)); /* The first product of a dbcell plans the others. */
  PetscCall(print_time("assembly", &start));
  PetscCall(MatMult(A, u, b));
  PetscCall(print_time("product", &start));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDBCOMBO));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(print_time("solve", &start));

  /* The same seed gives the exact solution again. */
  PetscCall(VecSetRandom(b, NULL));
  PetscCall(VecAXPY(u, -1, b));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  PetscCall(VecGetSize(u, &size));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  getrusage(RUSAGE_SELF, &usage); /* Linux counts in units of 1024 bytes. */
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "unknowns    %" PetscInt_FMT "\niterations  %" PetscInt_FMT
                        "\nerror       %.1e\npeak        %.0f MB on the first rank\n",
                        size, iterations, error, 1024e-6 * (double)usage.ru_maxrss));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(PetscFinalize());
  return 0;
}
