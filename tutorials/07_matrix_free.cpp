// Solves -div grad u = f on the unit cube, with Q5 elements and a million unknowns. It never assembles the matrix,
// which would take over 4 GB.
//
//   07_matrix_free -cells 20
//
// On a uniform mesh the operator is K x M x M + M x K x M + M x M x K, for one-dimensional stiffness and mass matrices.
// That gives both a sum-factorized product and any value a_ij. The preconditioner needs four things in place of the
// matrix: the patches, a callback for their values, the interpolation from the linear elements, and their operator.
//
// Copy with this file: models/common.hpp, and the .hpp and .cpp files of models/basis, models/cell_values and
// models/poisson.
#include "models/cell_values.hpp"

#include <pcdbpatch.h>
#include <sys/resource.h>

#include <algorithm>

using namespace models;

static const char help[] = "Matrix-free Q5 Poisson. Options: -cells, and -assembled to compare with the matrix\n";

namespace
{

constexpr int degree = 5;
constexpr std::size_t n = degree + 1, size = n * n * n;
using Line = std::array<std::array<double, n>, n>;
using Cell = std::array<PetscScalar, size>;

/// Applies a one-dimensional matrix along the direction in which nodes are stride apart.
template <std::size_t stride>
Cell along(const Line &matrix, const Cell &in)
{
  Cell out{};
  for (std::size_t outer = 0; outer < size; outer += n * stride)
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j < n; ++j)
        for (std::size_t k = outer; k < outer + stride; ++k) out[k + i * stride] += matrix[i][j] * in[k + j * stride];
  return out;
}

Cell operator+(Cell a, const Cell &b)
{
  for (std::size_t i = 0; i < size; ++i) a[i] += b[i];
  return a;
}

class Laplacian
{
public:
  Laplacian(const Poisson &problem, const CellValues &cell_values, const Basis &basis, int cells)
      : problem_(problem), cell_values_(cell_values), side_(cells * degree + 1)
  {
    for (std::size_t q = 0; q < basis.points.size(); ++q)
      for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j) {
          stiffness_[i][j] += basis.weights[q] * basis.slopes[q * n + i] * basis.slopes[q * n + j] * cells;
          mass_[i][j] += basis.weights[q] * basis.values[q * n + i] * basis.values[q * n + j] / cells;
        }
  }

  PetscErrorCode multiply(Vec x, Vec y) const
  {
    std::vector<PetscScalar> values;
    const PetscScalar *from = nullptr;
    PetscScalar *to = nullptr;
    PetscInt first = 0, end = 0;

    PetscFunctionBeginUser;
    PetscCall(cell_values_.gather(x, &values));
    for (std::size_t start = 0; start < values.size(); start += size) {
      Cell u;
      for (std::size_t i = 0; i < size; ++i) u[i] = fixed(problem_.cell_unknowns[start + i]) ? 0.0 : values[start + i];
      const Cell m = along<1>(mass_, u), k = along<1>(stiffness_, u);
      u = along<n * n>(stiffness_, along<n>(mass_, m)) +
          along<n * n>(mass_, along<n>(stiffness_, m) + along<n>(mass_, k));
      std::ranges::copy(u, &values[start]);
    }
    PetscCall(cell_values_.sum(values, y));

    // The rows of the boundary are those of the identity.
    PetscCall(VecGetOwnershipRange(y, &first, &end));
    PetscCall(VecGetArrayRead(x, &from));
    PetscCall(VecGetArray(y, &to));
    for (PetscInt row = first; row < end; ++row)
      if (fixed(row)) to[row - first] = from[row - first];
    PetscCall(VecRestoreArray(y, &to));
    PetscCall(VecRestoreArrayRead(x, &from));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  /// The values of the whole operator on a cell, so with what its neighbours add at their common nodes.
  void fill_patch(const PetscInt dofs[], PetscScalar values[]) const
  {
    std::array<Line, 3> k{stiffness_, stiffness_, stiffness_}, m{mass_, mass_, mass_};
    const std::array<PetscInt, 3> corner = position(dofs[0]);
    for (std::size_t d = 0; d < 3; ++d)
      for (Line *line : {&k[d], &m[d]}) {
        (*line)[0][0] = (*line)[degree][degree] *= 2;
        for (const int end : {0, degree})
          for (std::size_t j = 0; j < n && (corner[d] + end) % (side_ - 1) == 0; ++j)
            (*line)[end][j] = (*line)[j][end] = 0;
      }
    for (std::size_t i = 0; i < size; ++i) {
      const std::size_t x = i / n / n, y = i / n % n, z = i % n;
      for (std::size_t a = 0; a < n; ++a)
        for (std::size_t b = 0; b < n; ++b)
          for (std::size_t c = 0; c < n; ++c)
            values[i * size + (a * n + b) * n + c] =
                (k[0][x][a] * m[1][y][b] + m[0][x][a] * k[1][y][b]) * m[2][z][c] + m[0][x][a] * m[1][y][b] * k[2][z][c];
      if (fixed(dofs[i])) values[i * size + i] = 1;
    }
  }

private:
  std::array<PetscInt, 3> position(PetscInt node) const
  {
    return {node / side_ / side_, node / side_ % side_, node % side_};
  }
  bool fixed(PetscInt node) const
  {
    return std::ranges::any_of(position(node), [&](PetscInt i) { return i == 0 || i == side_ - 1; });
  }

  const Poisson &problem_;
  const CellValues &cell_values_;
  PetscInt side_;
  Line stiffness_{}, mass_{};
};

PetscErrorCode multiply(Mat shell, Vec x, Vec y)
{
  Laplacian *laplacian = nullptr;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &laplacian));
  PetscCall(laplacian->multiply(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode compute_matrix(PC, PetscInt, PetscInt, const PetscInt dofs[], PetscScalar values[], void *context)
{
  static_cast<const Laplacian *>(context)->fill_patch(dofs, values);
  return PETSC_SUCCESS;
}

/// Solves in place, so that problem.rhs becomes the solution. laplacian is NULL if the matrix is assembled.
PetscErrorCode solve(const Poisson &problem, int cells, Laplacian *laplacian, PetscInt *entries, PetscInt *iterations)
{
  KSP ksp = nullptr;
  PC pc = nullptr;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, problem.matrix, problem.matrix));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDBCOMBO));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PCDBPatchSetPatches(pc, problem.cell_count(), problem.cell_offsets.data(), problem.cell_unknowns.data()));
  PetscCall(PCDBCoarseSetInterpolation(pc, problem.interpolation));
  if (laplacian) {
    Poisson linear;
    PetscCall(create_poisson(PETSC_COMM_WORLD,
                             {.dim = 3, .cells = cells, .degree = 1, .boundary = Boundary::eliminated}, &linear));
    PetscCall(PCDBPatchSetComputeMatrix(pc, compute_matrix, laplacian));
    PetscCall(PCDBCoarseSetOperator(pc, linear.matrix));
    PetscCall(destroy_poisson(&linear)); // The PC keeps a reference to the matrix.
  }
  PetscCall(KSPSolve(ksp, problem.rhs, problem.rhs));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(PCDBPatchGetCounts(pc, nullptr, entries));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

int main(int argc, char **argv)
{
  PoissonSettings settings{.dim = 3, .cells = 20, .degree = degree};
  Poisson problem;
  CellValues cell_values;
  Basis basis;
  PetscBool assembled = PETSC_FALSE;
  PetscInt rows = 0, unknowns = 0, entries = 0, iterations = 0;
  PetscReal error = 0;
  rusage usage{};

  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCall(get_option("-cells", 2, 200, &settings.cells));
  PetscCall(PetscOptionsGetBool(nullptr, nullptr, "-assembled", &assembled, nullptr));
  settings.assembled = assembled ? Operator::stiffness : Operator::none;
  PetscCall(create_poisson(PETSC_COMM_WORLD, settings, &problem));
  PetscCall(cell_values.create(problem));
  PetscCall(tabulate_basis(degree, Nodes::equispaced, &basis));
  Laplacian laplacian(problem, cell_values, basis, settings.cells);
  PetscCall(VecGetLocalSize(problem.rhs, &rows));
  PetscCall(VecGetSize(problem.rhs, &unknowns));
  if (!assembled) {
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, unknowns, unknowns, &laplacian, &problem.matrix));
    PetscCall(MatShellSetOperation(problem.matrix, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  }
  PetscCall(solve(problem, settings.cells, assembled ? nullptr : &laplacian, &entries, &iterations));

  PetscCall(VecAXPY(problem.rhs, -1, problem.exact));
  PetscCall(VecNorm(problem.rhs, NORM_INFINITY, &error));
  getrusage(RUSAGE_SELF, &usage);
  double peak = 1024e-6 * static_cast<double>(usage.ru_maxrss); // Linux counts in units of 1024 bytes.
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n### Q5 Poisson\n\n"
                                          "| operator | unknowns | entries | iterations | error | peak memory, MB |\n"
                                          "| --- | --- | --- | --- | --- | --- |\n"));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "| %s | %" PetscInt_FMT " | %" PetscInt_FMT " | %" PetscInt_FMT " | %g | %.0f |\n",
                        assembled ? "assembled" : "matrix-free", unknowns, entries, iterations, error, peak));

  PetscCall(cell_values.destroy());
  PetscCall(destroy_poisson(&problem));
  PetscCall(PetscFinalize());
  return 0;
}
