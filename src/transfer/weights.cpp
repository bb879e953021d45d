#include "transfer/weights.hpp"

#include "dense/inverse.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The weights of linear elements lie between 0 and 1. A table that strays further than this was learned from a matrix
/// that is nothing like a Laplacian, and is not used.
constexpr PetscReal most_stray = 0.1;

/// Collective. Whether the row of some unknown inside a cell is longer than the cell, by more than a multiplier or two
/// would make it. The matrix then has terms on the faces, and is no sum of element matrices.
bool couples_cells(const PatchReader &reader, const Facets &facets, const Arrangement::Family &family)
{
  const auto reaches_out = [&](std::size_t k) {
    return std::ranges::any_of(reader.layout.patches[k], [&](PetscInt i) {
      return facets.counts[i] == 1 && reader.rows().length(i) > reader.size(k) + reader.size(k) / 8;
    });
  };
  return on_any_rank(reader.comm(), std::ranges::any_of(family.whole_cells, reaches_out));
}

/// Collective. The sum of the element matrices of the family's whole cells, each divided by its trace.
std::vector<double> sum_elements(const PatchReader &reader, const Facets &facets, const Arrangement &arrangement,
                                 const Arrangement::Family &family)
{
  const std::vector<CellShape::Unknown> &places = family.shape.unknowns;
  const std::size_t n = places.size();
  std::vector<double> sums(n * n), sizes(n);
  together(reader.comm(), [&] {
    Square patch;
    for (const std::size_t k : family.whole_cells) {
      const Order order = arrangement.orders[k];
      reader.read(k, order, patch);
      // For each set of facets, 1 over the cells that hold what they share. One without unknowns is taken for a face.
      std::array<double, std::size_t{1} << most_facets> shares{};
      shares.fill(0.5);
      shares[0] = 1;
      double trace = 0;
      for (std::size_t p = 0; p < n; ++p) {
        const PetscInt i = reader.layout.patches[k][order[p]];
        shares[places[p].facets] = 1.0 / facets.counts[i];
        sizes[p] = 1 / reader.scaling[i];
        trace += sizes[p] * sizes[p] / facets.counts[i];
      }
      for (std::size_t p = 0; p < n; ++p)
        for (std::size_t q = 0; q < n; ++q)
          sums[p * n + q] +=
              sizes[p] / trace * sizes[q] * shares[places[p].facets & places[q].facets] * PetscRealPart(patch(p, q));
    }
  });
  all_reduce_in_place(reader.comm(), std::span(sums), MPI_SUM);
  return sums;
}

/// Adds to the system the energy of the sum of the columns that is_summed(corner) selects, times a factor. It is
/// written in differences, which leaves out the row sums of the element, since those are mostly the error of the
/// sample.
template <class Selector>
void add_energy(const Corners &corners, const std::vector<CellShape::Unknown> &places,
                const std::vector<double> &element, double factor, Selector &&is_summed, Square &system)
{
  const std::size_t n = places.size();
  Ragged<std::uint32_t> orbits; // Those whose weights sum to the value at each place.
  for (std::size_t p = 0; p < n; orbits.close(), ++p)
    for (const auto [corner, orbit] : corners.above[p])
      if (is_summed(corner)) orbits.data.push_back(orbit);
  std::vector<double> row(corners.orbits);
  for (std::size_t p = 0; p < n; ++p) {
    if (orbits[p].empty()) continue;
    std::ranges::fill(row, 0);
    double sum = 0;
    for (std::size_t q = 0; q < n; ++q) {
      if (places[q].component != places[p].component) continue;
      const double value = factor * (element[p * n + q] + element[q * n + p]);
      sum += value;
      for (const std::uint32_t orbit : orbits[q]) row[orbit] += value;
    }
    for (const std::uint32_t orbit : orbits[p]) row[orbit] -= sum;
    for (const std::uint32_t orbit : orbits[p])
      for (std::size_t o = 0; o < row.size(); ++o) system(orbit, o) += row[o];
  }
}

/// The weight of each orbit, or nothing.
std::vector<PetscReal> solve_table(const Corners &corners, const std::vector<CellShape::Unknown> &places,
                                   const std::vector<double> &element)
{
  // The unknowns are the weights, and then a Lagrange multiplier for the row sum of one place in each orbit.
  const std::size_t n = corners.above.size();
  std::vector<std::size_t> summed;
  std::vector<bool> is_summed(corners.orbits);
  for (std::size_t p = 0; p < n; ++p) {
    if (!is_summed[corners.above[p].front().orbit]) summed.push_back(p);
    for (const Corners::Pair &pair : corners.above[p]) is_summed[pair.orbit] = true;
  }
  Square system(corners.orbits + summed.size()), inverse(system.n);
  for (std::size_t s = 0; s < summed.size(); ++s)
    for (const Corners::Pair &pair : corners.above[summed[s]])
      system(pair.orbit, corners.orbits + s) = system(corners.orbits + s, pair.orbit) += 1;

  // A facet's function is the sum of the columns of its corners. That is linear in every usual element, and no other
  // function with the same values at the corners has less energy. The columns themselves settle what is left open.
  constexpr double column_share = 1e-3;
  for (unsigned f = 0; f < most_facets; ++f)
    add_energy(
        corners, places, element, 1, [&](Place corner) { return (places[corner].facets >> f & 1U) != 0; }, system);
  for (std::size_t p = 0; p < n; ++p)
    if (corners.is_corner(static_cast<Place>(p)))
      add_energy(
          corners, places, element, column_share, [&](Place corner) { return corner == p; }, system);
  if (Inverter().invert(system, inverse.values.data()).singular()) return {};
  std::vector<PetscReal> weights(corners.orbits);
  for (std::size_t o = 0; o < weights.size(); ++o) {
    weights[o] = PetscRealPart(std::reduce(inverse.row(o) + corners.orbits, inverse.row(o) + system.n));
    if (!(std::abs(weights[o] - 0.5) < 0.5 + most_stray)) return {};
  }
  return weights;
}

} // namespace

std::vector<PetscReal> learn_weights(const PatchReader &reader, const Facets &facets, const Arrangement &arrangement,
                                     const Arrangement::Family &family)
{
  if (!family.corners || couples_cells(reader, facets, family)) return {};
  return solve_table(*family.corners, family.shape.unknowns, sum_elements(reader, facets, arrangement, family));
}

} // namespace dbpatch
