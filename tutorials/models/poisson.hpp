// -div(rho grad u) = f with Q_p elements on the unit square or cube, assembled as a code without a DMPlex would.
#pragma once

#include "basis.hpp"

#include <array>
#include <functional>

namespace models
{

using Point = std::array<double, 3>; ///< In two dimensions the last coordinate is 1/2.
using Coefficient = std::function<double(const Point &)>;

double constant(const Point &x);
/// The coefficient of the paper's Experiment 1.
double smooth(const Point &x);
/// Four materials between 0.01 and 100, standing in for Experiment 2, whose layout the paper only draws.
double materials(const Point &x);
/// Unrelated values between 0.1 and 10 at every point, so that no two patches are alike.
double noise(const Point &x);

enum class Boundary {
  kept,       ///< Dirichlet rows and columns are zeroed, and stay in the pattern.
  rows_only,  ///< Only the rows are zeroed.
  eliminated, ///< Dirichlet unknowns are removed.
  neumann     ///< No condition is imposed, and the matrix carries its null space.
};

enum class Operator {
  stiffness,
  mass, ///< Weighted by rho. The right-hand side is then zero.
  none  ///< Nothing is assembled, and the matrix is NULL.
};

struct PoissonSettings {
  int dim = 2, cells = 8, degree = 2; ///< cells is the number along one side.
  Coefficient rho = constant;
  Nodes nodes = Nodes::equispaced;
  Boundary boundary = Boundary::kept;
  unsigned shuffle = 0; ///< If not 0, the seed of a random numbering of the unknowns.
  Operator assembled = Operator::stiffness;
};

struct Poisson {
  PetscInt cell_count() const { return static_cast<PetscInt>(cell_offsets.size()) - 1; }

  Mat matrix = nullptr;
  Mat interpolation = nullptr;        ///< Multilinear, from the vertices that are not Dirichlet.
  Vec rhs = nullptr, exact = nullptr; ///< For u = prod sin(pi x_i).
  /// This rank's cells, as PCDBPatchSetPatches() takes them. The unknowns of cell k start at cell_offsets[k], and are
  /// in lexicographic order.
  std::vector<PetscInt> cell_offsets{0}, cell_unknowns;
  std::vector<PetscReal> coordinates; ///< dim values for each unknown of this rank.
};

/// Both are collective.
PetscErrorCode create_poisson(MPI_Comm comm, const PoissonSettings &settings, Poisson *problem);
PetscErrorCode destroy_poisson(Poisson *problem);

/// Overrides the settings by -dim, -cells, -degree, -coefficient, -nodes, -boundary and -shuffle.
PetscErrorCode set_from_options(PoissonSettings *settings);

} // namespace models
