// u_t + div((1, 1) u^2 / 2 - epsilon grad u) = 0 on the unit square, with Q2 elements, SUPG and entropy viscosity.
// A bump on a zero background moves along the diagonal and breaks shortly before t = 1. Nothing reaches the boundary.
#pragma once

#include "cell_values.hpp"

namespace models
{

/// All functions are collective. The stabilization is that of the start of the step, so the Jacobian is exact.
class Burgers
{
public:
  /// cells is the number along one side, and step the time step.
  PetscErrorCode create(MPI_Comm comm, int cells, double step);
  PetscErrorCode destroy();

  PetscErrorCode begin_step(Vec u);
  PetscErrorCode residual(Vec u, Vec u_t, Vec result) const;
  /// d residual / du + shift * d residual / du_t, into mesh.matrix.
  PetscErrorCode jacobian(Vec u, PetscReal shift) const;

  Poisson mesh; ///< Gives the cells and the pattern. Its matrix holds the Jacobian.
  Vec initial = nullptr;

private:
  static constexpr std::size_t nodes = 9;
  /// The basis at a quadrature point. slope is the derivative along (1, 1).
  struct Sample {
    double weight;
    std::array<double, nodes> value, dx, dy, slope;
  };

  static double at(const std::array<double, nodes> &basis, const std::vector<PetscScalar> &values, std::size_t cell);
  /// The test functions of SUPG, times the weight.
  std::array<double, nodes> tests(const Sample &sample, std::size_t cell) const;

  CellValues cell_values_;
  double spacing_ = 0, step_ = 0;
  std::vector<Sample> samples_;
  std::vector<PetscScalar> start_; ///< The solution at the start of the step, by cell.
  std::vector<double> viscosity_;  ///< Of each cell.
};

} // namespace models
