#include "coarse/from_matrix.hpp"

#include "coarse/components.hpp"
#include "coarse/energy.hpp"
#include "coarse/interpolation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

constexpr PetscInt default_steps = 3, boundary_steps = 5;

/// What each row of P0 should sum to: 1, but in the cells at the boundary the harmonic function that goes on from
/// there. That falls to 0 at a Dirichlet boundary and stays 1 at a Neumann one, with no need to tell which it is.
std::vector<PetscReal> row_sums(const LocalMatrix &matrix, const CellStars &stars, const Classes &classes,
                                const Components &components)
{
  Weights sums{{}, {}, 1};
  for (const PetscInt component : components.of) {
    if (component >= 0) {
      sums.columns.data.push_back(std::min(component, stars.halo.size()));
      sums.values.data.push_back(1);
    }
    sums.columns.close();
    sums.values.close();
  }
  std::vector<Freedom> freedoms;
  for (std::size_t c = 0; c < classes.size(); ++c)
    if (classes.at_boundary[c]) freedoms.push_back({c});
  minimize_energy(matrix, stars, classes, freedoms, boundary_steps, sums);

  std::vector<PetscReal> result(stars.halo.owned);
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = sums.values[i].empty() ? 0 : sums.values[i].front();

  return result;
}

/// A vertex takes its own value, and the rest of a class those of the vertices above it. The values are all 1.
Weights pattern(const Halo &halo, const Classes &classes)
{
  std::vector<PetscInt> lengths(halo.size(), 0);
  std::ranges::transform(classes.is_vertex, lengths.begin(), [](PetscInt kind) { return kind > 0 ? 1 : 0; });
  for (std::size_t c = 0; c < classes.size(); ++c)
    for (const PetscInt i : classes.rows[c]) lengths[i] = static_cast<PetscInt>(classes.vertices[c].size());
  halo.fill(lengths);
  Weights weights;
  for (PetscInt i = 0; i < halo.size(); ++i) {
    weights.columns.data.insert(weights.columns.data.end(), lengths[i], halo.global(i));
    weights.columns.close();
    weights.longest = std::max<std::size_t>(weights.longest, lengths[i]);
  }
  for (std::size_t c = 0; c < classes.size(); ++c)
    for (const PetscInt i : classes.rows[c])
      std::ranges::transform(classes.vertices[c], weights.columns[i].begin(),
                             [&](PetscInt j) { return halo.global(j); });
  weights.longest = all_reduce(halo.comm, weights.longest, MPI_MAX);
  halo.fill(weights.columns, weights.longest);
  weights.columns = halo.local(std::move(weights.columns));
  weights.values = {std::vector<PetscReal>(weights.columns.data.size(), 1), weights.columns.offsets};
  return weights;
}

/// The constant and those functions that the vertices of a class can tell apart, as values at the vertices and then
/// at the rows, made orthonormal on the vertices.
Functions class_basis(std::span<const PetscInt> vertices, std::span<const PetscInt> rows, const Functions &functions)
{
  const auto m = static_cast<std::ptrdiff_t>(vertices.size());
  const auto dot = [&](const std::vector<PetscReal> &a, const std::vector<PetscReal> &b) {
    return std::inner_product(a.begin(), a.begin() + m, b.begin(), 0.0);
  };
  Functions basis{std::vector<PetscReal>(vertices.size() + rows.size(), 1 / std::sqrt(static_cast<PetscReal>(m)))},
      rest;
  PetscReal least = 0; // Of a squared norm that counts.
  for (const std::vector<PetscReal> &function : functions) {
    std::vector<PetscReal> &values = rest.emplace_back();
    for (const auto list : {vertices, rows})
      for (const PetscInt i : list) values.push_back(function[i]);
    least = std::max(least, 1e-24 * dot(values, values));
  }
  while (!rest.empty()) {
    for (std::vector<PetscReal> &values : rest) {
      const PetscReal along = dot(values, basis.back());
      for (std::size_t i = 0; i < values.size(); ++i) values[i] -= along * basis.back()[i];
    }
    const auto largest = std::ranges::max_element(rest, {}, [&](const auto &values) { return dot(values, values); });
    const PetscReal size = dot(*largest, *largest);
    if (!(size > least)) break;
    least = std::max(least, 1e-3 * size);
    for (PetscReal &value : basis.emplace_back(std::move(*largest))) value /= std::sqrt(size);
    rest.erase(largest);
  }
  return basis;
}

/// The least weights that reproduce the basis, times the row sums. Returns whether they look like an interpolation,
/// which they do not across a periodic boundary.
bool reproduce(const Functions &basis, std::span<const PetscInt> rows, const std::vector<PetscReal> &sums,
               Weights &weights)
{
  bool sensible = true;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const auto row = weights.values[rows[r]];
    for (std::size_t t = 0; t < row.size(); ++t) {
      PetscReal weight = 0;
      for (const std::vector<PetscReal> &values : basis) weight += values[t] * values[row.size() + r];
      sensible = sensible && -0.5 < weight && weight < 1.5;
      row[t] = sums[rows[r]] * weight;
    }
  }
  return sensible;
}

Handle<Mat> assemble(const Halo &halo, const Classes &classes, const Components &components, const Weights &weights)
{
  std::vector<PetscInt> numbers(halo.size());
  PetscInt width = 0;
  bool in_blocks = true;
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (classes.is_vertex[i]) {
      in_blocks = in_blocks && components.of[i] == width % components.count;
      numbers[i] = width++;
    }
  in_blocks = !on_any_rank(halo.comm, !in_blocks || width % components.count != 0);
  const PetscInt first = sum_before(halo.comm, width);
  for (PetscInt &number : numbers) number += first;
  halo.fill(numbers);

  Ragged<PetscInt> columns;
  std::vector<PetscScalar> values;
  for (PetscInt i = 0; i < halo.owned; ++i) {
    for (const PetscInt vertex : weights.columns[i]) columns.data.push_back(numbers[vertex]);
    columns.close();
    values.insert(values.end(), weights.values[i].begin(), weights.values[i].end());
  }
  return make_interpolation(halo.comm, columns, values, width, in_blocks ? components.count : 1);
}

} // namespace

Handle<Mat> interpolation_from_matrix(Mat matrix, const Ragged<PetscInt> &cells, MatNullSpace near_null,
                                      const Coordinates &coordinates, PetscInt steps)
{
  const CellStars stars(matrix, cells);
  const OwnedRows rows(matrix);
  const GhostRows names(rows, stars.halo, GhostRows::Content::nothing);
  const LocalMatrix local{rows, names, stars.halo};
  const Components components(local, stars, near_null, coordinates);

  const Functions functions = smooth_functions(stars.halo, near_null, coordinates);
  std::vector<PetscReal> diagonal(rows.count);
  for (PetscInt i = 0; i < rows.count; ++i) diagonal[i] = std::abs(local.at(i, i));
  diagonal = components.by_node(stars.halo, std::move(diagonal));

  Classes classes(stars, diagonal, components.of);
  std::vector<PetscReal> sums = row_sums(local, stars, classes, components);
  std::vector<bool> is_free;
  for (const PetscReal sum : components.by_node(stars.halo, sums)) is_free.push_back(sum > 0.7);
  classes = Classes(stars, diagonal, components.of, is_free);
  if (on_any_rank(stars.halo.comm, std::ranges::count(classes.is_vertex, 2) > 0))
    sums = row_sums(local, stars, classes, components);

  Weights weights = pattern(stars.halo, classes);
  std::vector<Freedom> freedoms;
  for (std::size_t c = 0; c < classes.size(); ++c) {
    Functions basis = class_basis(classes.vertices[c], classes.rows[c], functions);
    if (!reproduce(basis, classes.rows[c], sums, weights)) {
      basis.resize(1);
      reproduce(basis, classes.rows[c], sums, weights);
    }
    // With a vertex missing, the other functions are only a first guess.
    if (classes.at_boundary[c]) basis.resize(1);
    const std::size_t width = classes.vertices[c].size();
    if (basis.size() >= width) continue;
    Freedom &freedom = freedoms.emplace_back(Freedom{c});
    for (const std::vector<PetscReal> &values : basis) freedom.fixed.push_back(std::span(values).first(width));
  }
  minimize_energy(local, stars, classes, freedoms, steps < 0 ? default_steps : steps, weights);
  return assemble(stars.halo, classes, components, weights);
}

} // namespace dbpatch
