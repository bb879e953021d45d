#include "burgers.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

namespace models
{

PetscErrorCode Burgers::create(MPI_Comm comm, int cells, double step)
{
  Basis basis;
  PetscScalar *values = nullptr;

  PetscFunctionBeginUser;
  PetscCall(create_poisson(
      comm, {.cells = cells, .degree = 2, .boundary = Boundary::neumann, .assembled = Operator::mass}, &mesh));
  PetscCall(cell_values_.create(mesh));
  spacing_ = 0.5 / cells;
  step_ = step;
  viscosity_.resize(mesh.cell_count());
  PetscCall(MatSetOption(mesh.matrix, MAT_SYMMETRIC, PETSC_FALSE));
  PetscCall(tabulate_basis(2, Nodes::equispaced, &basis));
  for (std::size_t qx = 0; qx < basis.points.size(); ++qx)
    for (std::size_t qy = 0; qy < basis.points.size(); ++qy) {
      Sample &sample = samples_.emplace_back(Sample{basis.weights[qx] * basis.weights[qy] / cells / cells});
      for (std::size_t i = 0; i < nodes; ++i) {
        const std::size_t x = 3 * qx + i / 3, y = 3 * qy + i % 3;
        sample.value[i] = basis.values[x] * basis.values[y];
        sample.dx[i] = cells * basis.slopes[x] * basis.values[y];
        sample.dy[i] = cells * basis.values[x] * basis.slopes[y];
        sample.slope[i] = sample.dx[i] + sample.dy[i];
      }
    }

  PetscCall(VecDuplicate(mesh.rhs, &initial));
  PetscCall(VecGetArray(initial, &values));
  for (std::size_t i = 0; i < mesh.coordinates.size() / 2; ++i) {
    const double radius = std::hypot(mesh.coordinates[2 * i] - 0.42, mesh.coordinates[2 * i + 1] - 0.42) / 0.35;
    values[i] = radius < 1 ? 0.22 * std::pow(std::cos(std::numbers::pi / 2 * radius), 2) : 0;
  }
  PetscCall(VecRestoreArray(initial, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Burgers::destroy()
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&initial));
  PetscCall(cell_values_.destroy());
  PetscCall(destroy_poisson(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double Burgers::at(const std::array<double, nodes> &basis, const std::vector<PetscScalar> &values, std::size_t cell)
{
  double sum = 0;
  for (std::size_t i = 0; i < nodes; ++i) sum += basis[i] * PetscRealPart(values[cell * nodes + i]);
  return sum;
}

PetscErrorCode Burgers::begin_step(Vec u)
{
  const std::vector<PetscScalar> before = std::exchange(start_, {});
  PetscReal height = 0;

  PetscFunctionBeginUser;
  PetscCall(cell_values_.gather(u, &start_));
  PetscCall(VecNorm(u, NORM_INFINITY, &height));
  // The residual of the entropy u^2 / 2 sets the viscosity, up to that of first-order upwinding.
  for (std::size_t cell = 0; cell < viscosity_.size() && !before.empty(); ++cell) {
    double residual = 0, speed = 0;
    for (const Sample &sample : samples_) {
      const double now = at(sample.value, start_, cell), then = at(sample.value, before, cell);
      const double flux = now * now * at(sample.slope, start_, cell) + then * then * at(sample.slope, before, cell);
      residual = std::max(residual, std::abs((now * now - then * then) / step_ + flux) / 2);
      speed = std::max(speed, std::numbers::sqrt2 * std::abs(now));
    }
    viscosity_[cell] = std::min(0.5 * spacing_ * speed, 4 * spacing_ * spacing_ * residual / (height * height / 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::array<double, Burgers::nodes> Burgers::tests(const Sample &sample, std::size_t cell) const
{
  const double velocity = at(sample.value, start_, cell);
  const double tau = 0.5 / std::hypot(1 / step_, std::numbers::sqrt2 * velocity / spacing_);
  std::array<double, nodes> result{};
  for (std::size_t i = 0; i < nodes; ++i)
    result[i] = sample.weight * (sample.value[i] + tau * velocity * sample.slope[i]);
  return result;
}

PetscErrorCode Burgers::residual(Vec u, Vec u_t, Vec result) const
{
  std::vector<PetscScalar> state, rate;

  PetscFunctionBeginUser;
  PetscCall(cell_values_.gather(u, &state));
  PetscCall(cell_values_.gather(u_t, &rate));
  std::vector<PetscScalar> sums(state.size());
  for (std::size_t cell = 0; cell < viscosity_.size(); ++cell)
    for (const Sample &sample : samples_) {
      const double strong =
          at(sample.value, rate, cell) + at(sample.value, state, cell) * at(sample.slope, state, cell);
      const double weight = sample.weight * viscosity_[cell], dx = at(sample.dx, state, cell),
                   dy = at(sample.dy, state, cell);
      const auto test = tests(sample, cell);
      for (std::size_t i = 0; i < nodes; ++i)
        sums[cell * nodes + i] += test[i] * strong + weight * (sample.dx[i] * dx + sample.dy[i] * dy);
    }
  PetscCall(cell_values_.sum(sums, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Burgers::jacobian(Vec u, PetscReal shift) const
{
  std::vector<PetscScalar> state;

  PetscFunctionBeginUser;
  PetscCall(cell_values_.gather(u, &state));
  PetscCall(MatZeroEntries(mesh.matrix));
  for (std::size_t cell = 0; cell < viscosity_.size(); ++cell) {
    std::array<PetscScalar, nodes * nodes> block{};
    for (const Sample &sample : samples_) {
      const double value = at(sample.value, state, cell), reaction = shift + at(sample.slope, state, cell);
      const double weight = sample.weight * viscosity_[cell];
      const auto test = tests(sample, cell);
      for (std::size_t i = 0; i < nodes; ++i)
        for (std::size_t j = 0; j < nodes; ++j)
          block[i * nodes + j] += test[i] * (reaction * sample.value[j] + value * sample.slope[j]) +
                                  weight * (sample.dx[i] * sample.dx[j] + sample.dy[i] * sample.dy[j]);
    }
    const PetscInt *unknowns = &mesh.cell_unknowns[cell * nodes];
    PetscCall(MatSetValues(mesh.matrix, nodes, unknowns, nodes, unknowns, block.data(), ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(mesh.matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mesh.matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace models
