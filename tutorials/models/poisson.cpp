#include "poisson.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>
#include <random>
#include <utility>

namespace models
{
namespace
{

using Index = std::array<int, 3>;
constexpr double pi = std::numbers::pi;

/// The points of a box, numbered with the last direction fastest.
struct Box {
  int dim, side;

  int count() const { return dim == 2 ? side * side : side * side * side; }
  Index at(int number) const
  {
    Index index{};
    for (int d = dim - 1; d >= 0; --d, number /= side) index[d] = number % side;
    return index;
  }
  int number(const Index &index) const
  {
    return dim == 2 ? index[0] * side + index[1] : (index[0] * side + index[1]) * side + index[2];
  }
  bool on_boundary(const Index &index) const
  {
    return std::any_of(index.begin(), index.begin() + dim, [&](int i) { return i == 0 || i == side - 1; });
  }
};

/// The nodes of the mesh and the unknown at each.
struct Grid {
  Grid(const PoissonSettings &given, Basis line)
      : settings(given), basis(std::move(line)), cells{given.dim, given.cells},
        nodes{given.dim, given.cells * given.degree + 1}, element{given.dim, given.degree + 1},
        unknown(nodes.count(), -1)
  {
    for (int i = 0; i < nodes.count(); ++i)
      if (settings.boundary != Boundary::eliminated || !fixed(i)) node.push_back(i);
    std::mt19937 random(settings.shuffle);
    if (settings.shuffle) std::ranges::shuffle(node, random);
    total = static_cast<PetscInt>(node.size());
    for (PetscInt i = 0; i < total; ++i) unknown[node[i]] = i;
  }

  /// Gives each rank its range of the unknowns.
  PetscErrorCode distribute(MPI_Comm comm)
  {
    PetscFunctionBeginUser;
    PetscCall(PetscSplitOwnership(comm, &count, &total));
    PetscCallMPI(MPI_Scan(&count, &first, 1, MPIU_INT, MPI_SUM, comm));
    first -= count;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  bool fixed(int at) const { return settings.boundary != Boundary::neumann && nodes.on_boundary(nodes.at(at)); }
  bool owns(PetscInt row) const { return first <= row && row < first + count; }
  int node_of(const Index &cell, int local) const
  {
    Index index = element.at(local);
    for (int d = 0; d < settings.dim; ++d) index[d] += cell[d] * settings.degree;
    return nodes.number(index);
  }
  /// The position of a node, in cells.
  double position(int i) const
  {
    const int cell = i / settings.degree;
    return cell + basis.nodes[i % settings.degree];
  }

  PoissonSettings settings;
  Basis basis;
  Box cells, nodes, element;
  std::vector<PetscInt> unknown; ///< By node; -1 if eliminated.
  std::vector<int> node;         ///< By unknown.
  PetscInt total = 0, count = PETSC_DECIDE, first = 0;
};

/// The stiffness matrix and load of one cell at a time.
class Element
{
public:
  explicit Element(const Grid &grid)
      : stiffness(static_cast<std::size_t>(grid.element.count()) * grid.element.count()), load(grid.element.count()),
        grid_(grid), points_{grid.settings.dim, grid.settings.degree + 2},
        mass_(grid.settings.assembled == Operator::mass)
  {
    const int dim = points_.dim;
    for (int q = 0; q < points_.count(); ++q)
      for (int d = mass_ ? -1 : 0; d < (mass_ ? 0 : dim); ++d)
        for (int i = 0; i < grid.element.count(); ++i) {
          const Index point = points_.at(q), function = grid.element.at(i);
          double product = mass_ ? 1 : grid.settings.cells;
          for (int a = 0; a < dim; ++a)
            product *= (a == d ? grid.basis.slopes : grid.basis.values)[point[a] * grid.element.side + function[a]];
          gradients_.emplace_back(product);
        }
  }

  void compute(const Index &cell)
  {
    const int dim = points_.dim;
    std::vector<double> weights;
    std::ranges::fill(load, 0);
    for (int q = 0; q < points_.count(); ++q) {
      Point x{0.5, 0.5, 0.5};
      double weight = 1;
      const Index point = points_.at(q);
      for (int d = 0; d < dim; ++d) {
        x[d] = (cell[d] + grid_.basis.points[point[d]]) / grid_.settings.cells;
        weight *= grid_.basis.weights[point[d]] / grid_.settings.cells;
      }
      weight *= grid_.settings.rho(x);
      if (mass_) weights.push_back(weight);
      for (int d = 0; d < dim && !mass_; ++d) {
        double flux = weight * pi;
        for (int a = 0; a < dim; ++a) flux *= a == d ? std::cos(pi * x[a]) : std::sin(pi * x[a]);
        const PetscScalar *gradient = &gradients_[weights.size() * load.size()];
        for (std::size_t i = 0; i < load.size(); ++i) load[i] += flux * gradient[i];
        weights.push_back(weight);
      }
    }
    if (weights != weights_) integrate(weights);
  }

  std::vector<PetscScalar> stiffness, load;

private:
  void integrate(const std::vector<double> &weights)
  {
    weights_ = weights;
    std::vector<PetscScalar> weighted(gradients_);
    for (std::size_t q = 0; q < weights.size(); ++q)
      for (std::size_t i = 0; i < load.size(); ++i) weighted[q * load.size() + i] *= weights[q];
    const auto n = static_cast<PetscBLASInt>(load.size()), k = static_cast<PetscBLASInt>(weights.size());
    const PetscScalar one = 1, zero = 0;
    BLASgemm_("N", "T", &n, &n, &k, &one, weighted.data(), &n, gradients_.data(), &n, &zero, stiffness.data(), &n);
  }

  const Grid &grid_;
  Box points_;
  bool mass_;
  std::vector<PetscScalar> gradients_; ///< By point, then direction, then function. For a mass matrix, the values.
  std::vector<double> weights_;
};

PetscErrorCode preallocate(MPI_Comm comm, const Grid &grid, Mat *matrix)
{
  const int p = grid.settings.degree;
  std::vector<PetscInt> near(grid.count), far(grid.count);

  PetscFunctionBeginUser;
  for (PetscInt row = 0; row < grid.count; ++row) {
    const Index index = grid.nodes.at(grid.node[grid.first + row]);
    Index low{}, high{}, j{};
    for (int d = 0; d < grid.nodes.dim; ++d) {
      low[d] = std::max(index[d] - 1, 0) / p * p;
      high[d] = std::min((index[d] / p + 1) * p, grid.nodes.side - 1);
    }
    for (j[0] = low[0]; j[0] <= high[0]; ++j[0])
      for (j[1] = low[1]; j[1] <= high[1]; ++j[1])
        for (j[2] = low[2]; j[2] <= high[2]; ++j[2])
          if (const PetscInt column = grid.unknown[grid.nodes.number(j)]; column >= 0)
            ++(grid.owns(column) ? near : far)[row];
  }
  PetscCall(MatCreateAIJ(comm, grid.count, grid.count, grid.total, grid.total, 0, near.data(), 0, far.data(), matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Every rank integrates all the cells that touch its rows, so that nothing is sent.
PetscErrorCode assemble(MPI_Comm comm, const Grid &grid, Poisson &problem)
{
  const int size = grid.element.count();
  Element element(grid);
  std::vector<PetscInt> rows(size), columns(size);
  std::vector<PetscScalar> values;
  PetscScalar *rhs = nullptr;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(problem.rhs, &rhs));
  for (int c = 0; c < grid.cells.count(); ++c) {
    const Index cell = grid.cells.at(c);
    for (int i = 0; i < size; ++i) {
      columns[i] = grid.unknown[grid.node_of(cell, i)];
      rows[i] = grid.owns(columns[i]) ? columns[i] : -1;
    }
    if (std::ranges::max(rows) < 0) continue;
    std::vector<PetscInt> patch(columns);
    std::erase(patch, -1);
    if (grid.owns(patch[patch.size() / 2])) {
      problem.cell_unknowns.insert(problem.cell_unknowns.end(), patch.begin(), patch.end());
      problem.cell_offsets.push_back(static_cast<PetscInt>(problem.cell_unknowns.size()));
    }

    element.compute(cell);
    values = element.stiffness;
    for (int i = 0; i < size; ++i) {
      if (grid.fixed(grid.node_of(cell, i)))
        for (int j = 0; j < size; ++j) {
          values[i * size + j] = 0;
          if (grid.settings.boundary == Boundary::kept) values[j * size + i] = 0;
        }
      else if (rows[i] >= 0) rhs[rows[i] - grid.first] += element.load[i];
    }
    if (problem.matrix)
      PetscCall(MatSetValues(problem.matrix, size, rows.data(), size, columns.data(), values.data(), ADD_VALUES));
  }
  PetscCall(VecRestoreArray(problem.rhs, &rhs));
  if (!problem.matrix) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt row = grid.first; row < grid.first + grid.count; ++row)
    if (grid.fixed(grid.node[row])) PetscCall(MatSetValue(problem.matrix, row, row, 1, ADD_VALUES));
  PetscCall(MatAssemblyBegin(problem.matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem.matrix, MAT_FINAL_ASSEMBLY));
  if (grid.settings.boundary != Boundary::rows_only) PetscCall(MatSetOption(problem.matrix, MAT_SYMMETRIC, PETSC_TRUE));
  if (grid.settings.boundary == Boundary::neumann && grid.settings.assembled == Operator::stiffness) {
    MatNullSpace constants = nullptr;
    PetscCall(MatNullSpaceCreate(comm, PETSC_TRUE, 0, nullptr, &constants));
    PetscCall(MatSetNullSpace(problem.matrix, constants));
    PetscCall(MatNullSpaceDestroy(&constants));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode create_interpolation(MPI_Comm comm, const Grid &grid, Mat *matrix)
{
  const int dim = grid.settings.dim, skip = grid.settings.boundary == Boundary::neumann ? 0 : 1;
  const Box vertices{dim, grid.settings.cells + 1 - 2 * skip}, corners{dim, 2};

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, grid.count, PETSC_DECIDE, grid.total, vertices.count(), corners.count(), nullptr,
                         corners.count(), nullptr, matrix));
  for (PetscInt row = grid.first; row < grid.first + grid.count; ++row)
    for (int corner = 0; corner < corners.count(); ++corner) {
      const Index index = grid.nodes.at(grid.node[row]);
      Index vertex = corners.at(corner);
      double hat = 1;
      for (int d = 0; d < dim; ++d) {
        vertex[d] += index[d] / grid.settings.degree;
        hat *= 1 - std::abs(grid.position(index[d]) - vertex[d]);
        vertex[d] -= skip;
        if (vertex[d] < 0 || vertex[d] >= vertices.side) hat = 0;
      }
      if (hat > 1e-12) PetscCall(MatSetValue(*matrix, row, vertices.number(vertex), hat, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Reads an option whose value is one of some names. value holds the default, and gets what stands for that name.
template <class Value>
PetscErrorCode get_choice(const char *option, const std::vector<const char *> &names, const std::vector<Value> &values,
                          Value *value)
{
  PetscInt chosen = -1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(nullptr, nullptr, option, names.data(), static_cast<PetscInt>(names.size()), &chosen,
                                 nullptr));
  if (chosen >= 0) *value = values[chosen];
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

double constant(const Point &) { return 1; }

double smooth(const Point &x)
{
  return std::pow(std::sin(pi * x[0]) * std::sin(pi * x[1]) * std::sin(pi * x[2]), 2) + 0.1;
}

double materials(const Point &x)
{
  const auto inside = [&](double left, double right, double bottom, double top) {
    return left < x[0] && x[0] < right && bottom < x[1] && x[1] < top;
  };
  if (inside(0.4, 0.8, 0.6, 0.9)) return 0.01;
  if (inside(0.6, 0.9, 0.1, 0.4)) return 10;
  return inside(0.2, 0.5, 0.2, 0.8) ? 100 : 1;
}

double noise(const Point &x)
{
  std::uint64_t hash = 0;
  for (const double coordinate : x) {
    hash = (hash ^ std::bit_cast<std::uint64_t>(coordinate)) * 0x9e3779b97f4a7c15U;
    hash = (hash ^ (hash >> 29U)) * 0x9e3779b97f4a7c15U;
    hash ^= hash >> 32U;
  }
  return std::pow(10.0, std::ldexp(static_cast<double>(hash), -63) - 1);
}

PetscErrorCode create_poisson(MPI_Comm comm, const PoissonSettings &settings, Poisson *problem)
{
  Basis basis;
  PetscScalar *exact = nullptr;

  PetscFunctionBeginUser;
  *problem = {};
  PetscCall(tabulate_basis(settings.degree, settings.nodes, &basis));
  Grid grid(settings, basis);
  PetscCall(grid.distribute(comm));
  if (settings.assembled != Operator::none) PetscCall(preallocate(comm, grid, &problem->matrix));
  PetscCall(VecCreate(comm, &problem->exact));
  PetscCall(VecSetSizes(problem->exact, grid.count, grid.total));
  PetscCall(VecSetType(problem->exact, VECSTANDARD));
  PetscCall(VecDuplicate(problem->exact, &problem->rhs));
  PetscCall(assemble(comm, grid, *problem));
  PetscCall(create_interpolation(comm, grid, &problem->interpolation));

  PetscCall(VecGetArray(problem->exact, &exact));
  for (PetscInt row = 0; row < grid.count; ++row) {
    const Index index = grid.nodes.at(grid.node[grid.first + row]);
    exact[row] = 1;
    for (int d = 0; d < settings.dim; ++d)
      exact[row] *= std::sin(pi * problem->coordinates.emplace_back(grid.position(index[d]) / settings.cells));
  }
  PetscCall(VecRestoreArray(problem->exact, &exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode destroy_poisson(Poisson *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(MatDestroy(&problem->interpolation));
  PetscCall(VecDestroy(&problem->rhs));
  PetscCall(VecDestroy(&problem->exact));
  *problem = {};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode set_from_options(PoissonSettings *settings)
{
  auto seed = static_cast<int>(settings->shuffle);

  PetscFunctionBeginUser;
  PetscCall(get_option("-dim", 2, 3, &settings->dim));
  PetscCall(get_option("-degree", 1, 40, &settings->degree));
  // The number of nodes must fit an int.
  PetscCall(get_option("-cells", 1, (settings->dim == 2 ? 46000 : 1280) / settings->degree, &settings->cells));
  PetscCall(get_option("-shuffle", 0, 1 << 30, &seed));
  settings->shuffle = seed;
  PetscCall(get_choice("-coefficient", {"constant", "smooth", "materials", "noise"},
                       {constant, smooth, materials, noise}, &settings->rho));
  PetscCall(get_choice("-nodes", {"equispaced", "lobatto"}, {Nodes::equispaced, Nodes::lobatto}, &settings->nodes));
  PetscCall(get_choice("-boundary", {"kept", "rows_only", "eliminated", "neumann"},
                       {Boundary::kept, Boundary::rows_only, Boundary::eliminated, Boundary::neumann},
                       &settings->boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace models
