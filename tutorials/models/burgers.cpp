#include "models/burgers.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace models
{

using dbpatch::check;

Burgers::Burgers(MPI_Comm comm, int cells, double step)
    : mesh(poisson(comm, {.cells = cells, .degree = 2, .boundary = Boundary::neumann, .assembled = Operator::mass})),
      cell_values_(mesh), spacing_(0.5 / cells), step_(step), viscosity_(mesh.patches.size())
{
  check(MatSetOption(mesh.matrix, MAT_SYMMETRIC, PETSC_FALSE));
  const Basis basis(2, Nodes::equispaced);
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

  check(VecDuplicate(mesh.rhs, initial.out()));
  const dbpatch::VecValues<PetscScalar> values(initial);
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double radius = std::hypot(mesh.coordinates[2 * i] - 0.42, mesh.coordinates[2 * i + 1] - 0.42) / 0.35;
    values[i] = radius < 1 ? 0.22 * std::pow(std::cos(std::numbers::pi / 2 * radius), 2) : 0;
  }
}

double Burgers::at(const std::array<double, nodes> &basis, const std::vector<PetscScalar> &values, std::size_t cell)
{
  double sum = 0;
  for (std::size_t i = 0; i < nodes; ++i) sum += basis[i] * PetscRealPart(values[cell * nodes + i]);
  return sum;
}

void Burgers::begin_step(Vec u)
{
  const std::vector<PetscScalar> before = std::exchange(start_, cell_values_.gather(u));
  PetscReal height = 0;
  check(VecNorm(u, NORM_INFINITY, &height));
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

void Burgers::residual(Vec u, Vec u_t, Vec result) const
{
  const std::vector<PetscScalar> state = cell_values_.gather(u), rate = cell_values_.gather(u_t);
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
  cell_values_.sum(sums, result);
}

void Burgers::jacobian(Vec u, PetscReal shift) const
{
  const std::vector<PetscScalar> state = cell_values_.gather(u);
  check(MatZeroEntries(mesh.matrix));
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
    const PetscInt *unknowns = mesh.patches[cell].data();
    check(MatSetValues(mesh.matrix, nodes, unknowns, nodes, unknowns, block.data(), ADD_VALUES));
  }
  check(MatAssemblyBegin(mesh.matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(mesh.matrix, MAT_FINAL_ASSEMBLY));
}

} // namespace models
