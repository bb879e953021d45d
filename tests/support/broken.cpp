#include "support/broken.hpp"

#include "support/assembly.hpp"

#include <petscdt.h>

#include <numeric>

namespace dbpatch::test
{
namespace
{

std::vector<Polynomial> broken_basis(const BrokenSettings &settings)
{
  const int p = settings.degree;
  const std::vector<Polynomial> legendre{{1}, {-1, 2}, {1, -6, 6}, {-1, 12, -30, 20}};
  if (settings.basis == BrokenBasis::legendre) return {legendre.begin(), legendre.begin() + p + 1};
  std::vector<double> nodes(p + 1), weights(p + 1);
  if (settings.basis == BrokenBasis::gauss) check(PetscDTGaussQuadrature(p + 1, 0, 1, nodes.data(), weights.data()));
  else
    for (int k = 0; k <= p; ++k) nodes[k] = 1.0 * k / p;
  return lagrange_basis(nodes);
}

/// What a function of one cell is at a vertex of the line.
struct Trace {
  Trace(const Polynomial &f, int cell, int vertex)
  {
    if (vertex != cell && vertex != cell + 1) return;
    for (int i = 0; i < std::ssize(f); ++i) {
      value += f[i] * std::pow(vertex - cell, i);
      slope += i > 0 ? i * f[i] * std::pow(vertex - cell, i - 1) : 0;
    }
    jump = vertex == cell ? -value : value;
  }

  double value = 0, slope = 0, jump = 0;
};

/// The form on a line of n cells, for a test function v and a trial function u in the given cells.
double line_form(const BrokenSettings &settings, int n, double speed, const std::function<double(int)> &rho,
                 const Polynomial &v, int of_v, const Polynomial &u, int of_u)
{
  const double penalty = settings.penalty * std::pow(settings.degree + 1, 2);
  double sum = of_v == of_u ? rho(of_v) * integral(v, true, u, true) - speed * integral(v, true, u, false) : 0;
  for (const int vertex : {of_v, of_v + 1}) {
    const Trace a(v, of_v, vertex), b(u, of_u, vertex);
    const double share = vertex == 0 || vertex == n ? 1 : 0.5;
    if (vertex == of_u + 1) sum += speed * a.jump * b.value;
    if (share < 1 || !settings.neumann)
      sum += 2 / (1 / rho(std::max(vertex - 1, 0)) + 1 / rho(std::min(vertex, n - 1))) * share *
             (2 * penalty * a.jump * b.jump - a.slope * b.jump - a.jump * b.slope);
  }
  return sum;
}

std::array<int, 3> digits_of(int number, const std::vector<int> &bases)
{
  std::array<int, 3> digits{};
  for (std::size_t d = 0; d < bases.size(); number /= bases[d++]) digits.at(d) = number % bases[d];
  return digits;
}

/// The couplings of a cell to itself or to a neighbour, by rows.
std::vector<double> block_of(const BrokenSettings &settings, const std::array<int, 3> &own,
                             const std::array<int, 3> &other)
{
  const std::vector<Polynomial> basis = broken_basis(settings);
  const std::size_t dim = settings.cells.size(), side = basis.size();
  std::vector<double> block;
  for (std::size_t along = 0; along < dim; ++along) {
    const auto rho = [&](int cell) {
      int parity = 0;
      for (std::size_t d = 0; d < dim; ++d) parity += (d == along ? cell : own.at(d)) / settings.block;
      return parity % 2 == 0 ? 1 : settings.contrast;
    };
    std::vector<double> term{1};
    for (std::size_t d = 0, n = 1; d < dim; ++d, n *= side) {
      std::vector<double> wider(term.size() * side * side);
      for (std::size_t at = 0; at < side * side; ++at) {
        const Polynomial &v = basis[at / side], &u = basis[at % side];
        const double factor = d == along ? line_form(settings, settings.cells[d], d == 0 ? settings.convection : 0, rho,
                                                     v, own.at(d), u, other.at(d))
                              : own.at(d) == other.at(d) ? integral(v, false, u, false)
                                                         : 0;
        for (std::size_t t = 0; t < term.size(); ++t)
          wider[(at / side * n + t / n) * n * side + at % side * n + t % n] = factor * term[t];
      }
      term = std::move(wider);
    }
    block.resize(term.size());
    std::ranges::transform(block, term, block.begin(), std::plus());
  }
  return block;
}

} // namespace

BrokenBox::BrokenBox(const BrokenSettings &settings)
{
  const std::vector<int> sides(settings.cells.size(), settings.degree + 1);
  const auto product = [](const std::vector<int> &all) {
    return std::reduce(all.begin(), all.end(), 1, std::multiplies());
  };
  const int count = product(settings.cells), size = product(sides), fields = settings.components;
  std::vector<PetscInt> numbers(static_cast<std::size_t>(fields) * count * size);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (settings.shuffle != 0) std::shuffle(numbers.begin(), numbers.end(), std::mt19937(settings.shuffle));
  points.resize(numbers.size());
  for (int cell = 0; cell < count; cells.close(), ++cell)
    for (int at = 0; at < fields * size; ++at) {
      Point &x = points[cells.data.emplace_back(numbers[(at / size * count + cell) * size + at % size])];
      x = {0, 0, std::floor(1.0 * at / size)};
      for (std::size_t d = 0; d < sides.size(); ++d)
        x.at(d) = digits_of(cell, settings.cells).at(d) + 1.0 * digits_of(at % size, sides).at(d) / settings.degree;
    }

  Triplets triplets;
  for (int cell = rank_of(world); cell < count; cell += size_of(world))
    for (int other = 0; other < count; ++other) {
      const auto a = digits_of(cell, settings.cells), b = digits_of(other, settings.cells);
      if (std::abs(a[0] - b[0]) + std::abs(a[1] - b[1]) + std::abs(a[2] - b[2]) > 1) continue;
      const std::vector<double> block = block_of(settings, a, b);
      for (int i = 0; i < fields * size; ++i)
        for (int j = 0; j < fields * size; ++j) {
          const double reaction = cell == other && i % size == j % size ? 1e-3 : 0;
          triplets.add(cells[cell][i], cells[other][j],
                       i / size == j / size ? block[i % size * size + j % size] : reaction);
        }
    }
  matrix = triplets.assemble(static_cast<PetscInt>(numbers.size()), 1);
}

} // namespace dbpatch::test
