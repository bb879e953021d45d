// Solves 3D Poisson at degree 5 with a million unknowns, and never assembles the matrix, which would take over 4 GB.
//
//   07_matrix_free -cells 20
//
// On a uniform mesh the operator is K x M x M + M x K x M + M x M x K, for one-dimensional stiffness and mass matrices.
// That gives both a sum-factorized product and any entry. The preconditioner needs four things in place of the
// matrix: the patches, a callback for their entries, P0, and the linear elements' operator.
#include "base/comm.hpp"
#include "models/cell_values.hpp"
#include "models/program.hpp"
#include "models/solver.hpp"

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
  Laplacian(const Problem &problem, int cells) : problem_(problem), cell_values_(problem), side_(cells * degree + 1)
  {
    const Basis basis(degree, Nodes::equispaced);
    for (std::size_t q = 0; q < basis.points.size(); ++q)
      for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j) {
          stiffness_[i][j] += basis.weights[q] * basis.slopes[q * n + i] * basis.slopes[q * n + j] * cells;
          mass_[i][j] += basis.weights[q] * basis.values[q * n + i] * basis.values[q * n + j] / cells;
        }
  }

  void multiply(Vec x, Vec y) const
  {
    std::vector<PetscScalar> values = cell_values_.gather(x);
    for (std::size_t start = 0; start < values.size(); start += size) {
      Cell u;
      for (std::size_t i = 0; i < size; ++i) u[i] = fixed(problem_.patches.data[start + i]) ? 0.0 : values[start + i];
      const Cell m = along<1>(mass_, u), k = along<1>(stiffness_, u);
      u = along<n * n>(stiffness_, along<n>(mass_, m)) +
          along<n * n>(mass_, along<n>(stiffness_, m) + along<n>(mass_, k));
      std::ranges::copy(u, &values[start]);
    }
    cell_values_.sum(values, y);
    PetscInt row = 0;
    check(VecGetOwnershipRange(y, &row, nullptr));
    const dbpatch::VecValues<const PetscScalar> from(x);
    const dbpatch::VecValues<PetscScalar> to(y);
    for (std::size_t i = 0; i < to.size(); ++i, ++row)
      if (fixed(row)) to[i] = from[i];
  }

  /// The entries of the whole operator on a cell, so with what its neighbours add at their common nodes.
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

  const Problem &problem_;
  CellValues cell_values_;
  PetscInt side_;
  Line stiffness_{}, mass_{};
};

PetscErrorCode multiply(Mat shell, Vec x, Vec y)
{
  return dbpatch::guarded([&] {
    Laplacian *laplacian = nullptr;
    check(MatShellGetContext(shell, &laplacian));
    laplacian->multiply(x, y);
  });
}

PetscErrorCode compute_matrix(PC, PetscInt, PetscInt, const PetscInt dofs[], PetscScalar values[], void *context)
{
  static_cast<const Laplacian *>(context)->fill_patch(dofs, values);
  return PETSC_SUCCESS;
}

void solve()
{
  const int cells = number("-cells", 20, 2, 200);
  const bool assembled = flag("-assembled");
  Problem problem = poisson(
      PETSC_COMM_WORLD,
      {.dim = 3, .cells = cells, .degree = degree, .assembled = assembled ? Operator::stiffness : Operator::none});
  Laplacian laplacian(problem, cells);
  PetscInt rows = 0, unknowns = 0, iterations = 0;
  check(VecGetLocalSize(problem.rhs, &rows));
  check(VecGetSize(problem.rhs, &unknowns));
  if (!assembled) {
    check(MatCreateShell(PETSC_COMM_WORLD, rows, rows, unknowns, unknowns, &laplacian, problem.matrix.out()));
    check(MatShellSetOperation(problem.matrix, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  }

  Handle<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, problem.matrix, problem.matrix));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCDBCOMBO));
  check(KSPSetFromOptions(ksp));
  set_patches(pc, problem.patches);
  check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
  if (!assembled) {
    check(PCDBPatchSetComputeMatrix(pc, compute_matrix, &laplacian));
    check(PCDBCoarseSetOperator(
        pc,
        poisson(PETSC_COMM_WORLD, {.dim = 3, .cells = cells, .degree = 1, .boundary = Boundary::eliminated}).matrix));
  }
  check(KSPSolve(ksp, problem.rhs, problem.rhs));

  PetscReal error = 0;
  rusage usage{};
  check(KSPGetIterationNumber(ksp, &iterations));
  check(VecAXPY(problem.rhs, -1, problem.exact));
  check(VecNorm(problem.rhs, NORM_INFINITY, &error));
  getrusage(RUSAGE_SELF, &usage);
  const double peak = dbpatch::all_reduce(PETSC_COMM_WORLD, 1024.0 * static_cast<double>(usage.ru_maxrss), MPI_SUM);
  print_heading("Q5 Poisson", {"operator", "unknowns", "entries", "iterations", "error", "peak memory, MB"});
  print_row({assembled ? "assembled" : "matrix-free", concat(unknowns), concat(entry_count(pc)), concat(iterations),
             concat(error), concat(std::lround(peak / 1e6))});
}

} // namespace

int main(int argc, char **argv) { return run(argc, argv, help, solve); }
