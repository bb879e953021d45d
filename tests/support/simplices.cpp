#include "support/simplices.hpp"

#include "support/cell_grid.hpp"

#include <numeric>

namespace dbpatch::test
{
namespace
{

using Powers = std::array<int, 3>;

double factorial(int n) { return std::tgamma(n + 1); }

/// The element on the simplex with corners at the origin and the unit vectors.
struct Element {
  Element(int dimension, int degree) : dim(dimension)
  {
    for (int k = 0; k <= (dim > 2 ? degree : 0); ++k)
      for (int j = 0; j <= (dim > 1 ? degree - k : 0); ++j)
        for (int i = 0; i + j + k <= degree; ++i) lattice.push_back({i, j, k});
    Dense vandermonde(lattice.size());
    for (std::size_t node = 0; node < lattice.size(); ++node)
      for (std::size_t m = 0; m < lattice.size(); ++m) {
        vandermonde(node, m) = 1;
        for (int d = 0; d < dim; ++d) vandermonde(node, m) *= std::pow(1.0 * lattice[node][d] / degree, lattice[m][d]);
      }
    basis = vandermonde.inverse();
  }

  /// The integrals of (d_a v) (d_b u), where a direction of -1 takes no derivative.
  Dense form(int a, int b) const
  {
    Dense monomials(lattice.size());
    for (std::size_t i = 0; i < lattice.size(); ++i)
      for (std::size_t j = 0; j < lattice.size(); ++j) {
        double value = (a < 0 ? 1 : lattice[i][a]) * (b < 0 ? 1 : lattice[j][b]);
        int total = dim;
        for (int d = 0; d < dim && value != 0; ++d) {
          const int power = lattice[i][d] + lattice[j][d] - (a == d ? 1 : 0) - (b == d ? 1 : 0);
          value *= factorial(power);
          total += power;
        }
        monomials(i, j) = value / factorial(total);
      }
    return basis.transposed() * monomials * basis;
  }

  int dim;
  std::vector<Powers> lattice; ///< The nodes times the degree, and also the powers of the monomials.
  Dense basis{std::size_t{0}};
};

void add_to(Values &sum, double factor, const Dense &term)
{
  sum.resize(term.values.size());
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += factor * term.values[i];
}

/// A simplex of a box, by the lattice points of its corners.
std::vector<Powers> corners_of(Powers box, const Powers &axes, int dim)
{
  std::vector<Powers> corners{box};
  for (int d = 0; d < dim; ++d) {
    ++box[axes[d]];
    corners.push_back(box);
  }
  return corners;
}

Point place_of(const Powers &vertex, int dim, int cells, double sliver)
{
  if (sliver > 0) {
    const bool moves =
        std::all_of(vertex.begin(), vertex.begin() + dim, [&](int i) { return i % 3 == 1 && i + 1 < cells; });
    return {(vertex[0] + (moves ? 1 - sliver : 0)) / cells, 1.0 * vertex[1] / cells, 1.0 * vertex[2] / cells};
  }
  std::mt19937 random(vertex[0] + 1000 * vertex[1] + 1000000 * vertex[2]);
  const bool inner = std::all_of(vertex.begin(), vertex.begin() + dim, [&](int i) { return 0 < i && i < cells; });
  Point x{0, 0, 0};
  for (int d = 0; d < dim; ++d)
    x[d] = (vertex[d] + (inner ? std::uniform_real_distribution(-0.2, 0.2)(random) : 0)) / cells;
  return x;
}

/// The mass matrix of those facets of a simplex that lie on the boundary of the mesh.
Values boundary_mass(const Element &element, const std::vector<Powers> &corners, int cells, int degree)
{
  const int dim = element.dim;
  const std::size_t n = element.lattice.size();
  Values sum(n * n);
  for (int opposite = 0; opposite <= dim; ++opposite) {
    std::vector<Powers> others = corners;
    others.erase(others.begin() + opposite);
    bool outer = false;
    for (int d = 0; d < dim; ++d)
      for (const int side : {0, cells})
        outer = outer || std::ranges::all_of(others, [&](const Powers &corner) { return corner[d] == side; });
    if (!outer) continue;

    const Element facet(dim - 1, degree);
    const Dense mass = facet.form(-1, -1);
    std::vector<std::size_t> nodes;
    for (const Powers &at : facet.lattice) {
      std::vector<int> shares{degree - at[0] - at[1], at[0], at[1]};
      shares.insert(shares.begin() + opposite, 0);
      const Powers in_cell{shares[1], shares[2], dim > 2 ? shares[3] : 0};
      nodes.push_back(std::ranges::find(element.lattice, in_cell) - element.lattice.begin());
    }
    for (std::size_t i = 0; i < nodes.size(); ++i)
      for (std::size_t j = 0; j < nodes.size(); ++j)
        sum[nodes[i] * n + nodes[j]] += mass(i, j) / std::pow(cells, dim - 1);
  }
  return sum;
}

} // namespace

Simplices::Simplices(int dim, int cells, int degree, unsigned shuffle, double sliver)
{
  const Element element(dim, degree);
  std::map<std::pair<int, int>, Dense> forms;
  for (int a = -1; a < dim; ++a)
    for (int b = -1; b < dim; ++b) forms.emplace(std::pair(a, b), element.form(a, b));
  const int side = cells * degree + 1;
  std::vector<PetscInt> numbers(static_cast<std::size_t>(std::pow(side, dim)));
  std::iota(numbers.begin(), numbers.end(), 0);
  if (shuffle != 0) std::ranges::shuffle(numbers, std::mt19937(shuffle));
  nodes_.resize(numbers.size());

  for (int box = 0; box < std::pow(cells, dim); ++box) {
    Powers axes{0, 1, 2};
    do {
      const std::vector<Powers> corners =
          corners_of({box % cells, box / cells % cells, box / cells / cells}, axes, dim);
      const Point origin = place_of(corners[0], dim, cells, sliver);
      Dense edges(std::size_t{3}); // The Jacobian, filled up with the identity.
      edges(2, 2) = 1;
      for (int a = 0; a < dim; ++a)
        for (int d = 0; d < dim; ++d) edges(d, a) = place_of(corners[a + 1], dim, cells, sliver)[d] - origin[d];
      const auto point_at = [&](const auto &shares, double whole) {
        Point x{origin[0], origin[1], dim > 2 ? origin[2] : 0.5};
        for (int a = 0; a < dim; ++a)
          for (int d = 0; d < dim; ++d) x[d] += PetscRealPart(edges(d, a)) * shares[a] / whole;
        return x;
      };

      Cell &cell = cells_.emplace_back();
      cell.centre = point_at(Powers{1, 1, 1}, dim + 1);
      for (const Powers &at : element.lattice) {
        int index = 0;
        for (int d = dim - 1; d >= 0; --d) {
          index = index * side + degree * corners[0][d];
          for (int a = 0; a < dim; ++a) index += at[a] * (corners[a + 1][d] - corners[0][d]);
        }
        nodes_[cell.unknowns.emplace_back(numbers[index])] = point_at(at, degree);
      }

      const Dense inverse = edges.inverse(), metric = inverse * inverse.transposed();
      PetscScalar determinant = 0;
      for (int a = 0; a < 3; ++a)
        determinant += edges(0, a) *
                       (edges(1, (a + 1) % 3) * edges(2, (a + 2) % 3) - edges(1, (a + 2) % 3) * edges(2, (a + 1) % 3));
      const double volume = std::abs(determinant);
      add_to(cell.mass, volume, forms.at({-1, -1}));
      for (int a = 0; a < dim; ++a) {
        add_to(cell.convection, volume * PetscRealPart(inverse(a, 0)), forms.at({-1, a}));
        for (int b = 0; b < dim; ++b) add_to(cell.stiffness, volume * PetscRealPart(metric(a, b)), forms.at({a, b}));
      }
      cell.boundary = boundary_mass(element, corners, cells, degree);
    } while (std::next_permutation(axes.begin(), axes.begin() + dim));
  }
}

Handle<Mat> Simplices::assemble(const Terms &terms, MatType type) const
{
  const auto last = static_cast<PetscInt>(nodes_.size()), size = last + (terms.multiplier ? 1 + terms.moments : 0);
  std::vector<char> fixed(nodes_.size());
  std::ranges::transform(nodes_, fixed.begin(), terms.fixed);
  std::vector<PetscInt> rows, columns;
  Values values;
  Handle<Mat> matrix = type == std::string(MATAIJ) ? Handle<Mat>() : empty_matrix(type, size, size);
  if (matrix) check(MatSetFromOptions(matrix));
  const auto add = [&](PetscInt i, PetscInt j, PetscScalar value) {
    if (matrix) check(MatSetValue(matrix, i, j, value, ADD_VALUES));
    rows.push_back(i);
    columns.push_back(j);
    values.push_back(value);
  };
  const bool adds_rest = rank_of(world) == 0;
  for (std::size_t k = rank_of(world); k < cells_.size(); k += size_of(world)) {
    const Cell &cell = cells_[k];
    const double rho = terms.rho(cell.centre);
    Values block;
    for (std::size_t at = 0; const PetscInt i : cell.unknowns) {
      PetscScalar integral = 0;
      for (const PetscInt j : cell.unknowns) {
        const PetscScalar value = rho * cell.stiffness[at] + terms.convection * cell.convection[at] +
                                  terms.mass * cell.mass[at] + terms.robin * cell.boundary[at];
        block.push_back((fixed[i] || fixed[j]) && (terms.penalty == 0 || i == j) ? 0.0 : value);
        if (!matrix) add(i, j, block.back());
        integral += fixed[i] ? 0.0 : cell.mass[at];
        ++at;
      }
      for (PetscInt j = last; j < size; ++j) {
        const double weight = j == last ? 1 : nodes_[i][j - last - 1];
        add(i, j, weight * integral);
        add(j, i, weight * integral);
      }
    }
    if (matrix) add_block(matrix, k, cell.unknowns, block);
  }
  for (PetscInt i = 0; i < last && adds_rest; ++i)
    if (fixed[i]) add(i, i, terms.penalty == 0 ? 1 : terms.penalty);
  for (PetscInt i = last; i < size && adds_rest; ++i) add(i, i, terms.multiplier.value_or(0));

  if (matrix) {
    finish(matrix);
    return matrix;
  }
  check(MatCreate(world, matrix.out()));
  check(MatSetSizes(matrix, PETSC_DECIDE, PETSC_DECIDE, size, size));
  check(MatSetType(matrix, MATAIJ));
  check(MatSetPreallocationCOO(matrix, std::ssize(rows), rows.data(), columns.data()));
  check(MatSetValuesCOO(matrix, values.data(), INSERT_VALUES));
  return matrix;
}

Handle<Vec> Simplices::smooth_solution(Mat matrix) const
{
  Handle<Vec> solution;
  PetscInt row = 0;
  check(MatCreateVecs(matrix, solution.out(), nullptr));
  check(VecGetOwnershipRange(solution, &row, nullptr));
  for (PetscScalar &value : VecValues<PetscScalar>(solution)) {
    value = row < std::ssize(nodes_) ? 1 + nodes_[row][0] * nodes_[row][0] : 1;
    ++row;
  }
  return solution;
}

Outcome solve_for(PC pc, Vec solution, const std::string &options, bool transpose)
{
  Handle<KSP> ksp;
  check(KSPCreate(world, ksp.out()));
  check(KSPSetPC(ksp, pc));
  check(KSPSetSkipPCSetFromOptions(ksp, PETSC_TRUE));
  {
    const ScopedOptions scope("-ksp_rtol 1e-8 -ksp_max_it 300 " + options);
    check(KSPSetFromOptions(ksp));
  }
  return solve_for(ksp.get(), solution, transpose);
}

Outcome solve_for(KSP ksp, Vec solution, bool transpose)
{
  Mat matrix = nullptr;
  check(KSPGetOperators(ksp, &matrix, nullptr));
  const Handle<Vec> rhs = vector_like(solution), found = vector_like(solution);
  check(transpose ? MatMultTranspose(matrix, solution, rhs) : MatMult(matrix, solution, rhs));
  check(transpose ? KSPSolveTranspose(ksp, rhs, found) : KSPSolve(ksp, rhs, found));
  Outcome outcome{};
  check(KSPGetConvergedReason(ksp, &outcome.reason));
  check(KSPGetIterationNumber(ksp, &outcome.iterations));
  Values values = gather(found.get()), expected = gather(solution);
  outcome.error = difference(values, expected);
  std::copy(expected.end() - 2, expected.end(), values.end() - 2);
  outcome.field_error = difference(values, expected);
  return outcome;
}

testing::AssertionResult is_solved(const Outcome &outcome, PetscInt most_iterations)
{
  const bool solved = outcome.reason > 0 && outcome.iterations <= most_iterations && outcome.error < 1e-5;
  return (solved ? testing::AssertionSuccess() : testing::AssertionFailure())
         << KSPConvergedReasons[outcome.reason] << " after " << outcome.iterations << " iterations (at most "
         << most_iterations << "), with error " << outcome.error;
}

} // namespace dbpatch::test
