// Lagrange elements on an irregular mesh of triangles or tetrahedra, with the terms that make a solver's life hard.
// Everything is collective on the world of the tests.
#pragma once

#include "support/problems.hpp"

namespace dbpatch::test
{

using models::Point;

/// -div(rho grad u) + convection du/dx + mass u
struct Terms {
  std::function<double(const Point &)> rho = models::constant; ///< Taken at the centre of each cell.
  double convection = 0, mass = 0;
  double robin = 0; ///< Times the mass matrix of the whole boundary.
  /// The nodes with a Dirichlet condition. Their rows and columns become those of the identity, unless there is a
  /// penalty, which replaces their diagonal and nothing else.
  std::function<bool(const Point &)> fixed = [](const Point &x) { return x[0] < 1e-9; };
  double penalty = 0;
  /// If there is one, a last row and column constrain the mean, and this is their diagonal.
  std::optional<double> multiplier;
  int moments = 0; ///< Further multipliers, for the means of x u, y u and so on.
};

inline bool nowhere(const Point &) { return false; }
inline bool on_boundary(const Point &x) { return std::max(std::abs(x[0] - 0.5), std::abs(x[1] - 0.5)) > 0.5 - 1e-9; }

class Simplices
{
public:
  /// The unit square or cube, cut into cells^dim boxes and those into simplices, with the inner vertices moved at
  /// random. With a shuffle that is not 0, the unknowns are numbered at random. With a sliver that is not 0, some
  /// vertices move to that share of their distance from a neighbour.
  Simplices(int dim, int cells, int degree, unsigned shuffle = 0, double sliver = 0);

  /// The pattern depends on no term but the multipliers. A dbcell gets a block for each cell.
  Handle<Mat> assemble(const Terms &terms, MatType type = MATAIJ) const;
  /// 1 + x^2 at the nodes, and 1 for a multiplier.
  Handle<Vec> smooth_solution(Mat matrix) const;

private:
  struct Cell {
    std::vector<PetscInt> unknowns;
    Point centre;
    Values stiffness, convection, mass, boundary;
  };

  std::vector<Cell> cells_;
  std::vector<Point> nodes_;
};

struct Outcome {
  KSPConvergedReason reason;
  PetscInt iterations;
  PetscReal error;       ///< The largest, relative to the largest value of the solution.
  PetscReal field_error; ///< The same without the last two unknowns, which may be multipliers.
};

/// Solves for a known solution to a tolerance of 1e-8, and otherwise with PETSc's defaults: GMRES, which stops on the
/// preconditioned residual.
Outcome solve_for(PC pc, Vec solution, const std::string &options = "", bool transpose = false);
/// The same with a KSP as it is.
Outcome solve_for(KSP ksp, Vec solution, bool transpose = false);

/// For EXPECT_TRUE: converged, in at most that many iterations, with an error below 1e-5.
testing::AssertionResult is_solved(const Outcome &outcome, PetscInt most_iterations);

} // namespace dbpatch::test
