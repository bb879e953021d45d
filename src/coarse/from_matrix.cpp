// The interpolation from the vertices, where there is no mesh to ask. The entities give its pattern, the boundary its
// row sums, and a few steps that lower its energy the weights. Each step reads the rows that it may change once.
#include "coarse/from_matrix.hpp"

#include "coarse/basis.hpp"
#include "coarse/energy.hpp"
#include "coarse/interpolation.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

/// Steps of CG on the energy of the weights, and on that of the row sums. Each costs about one MatMult on its rows.
constexpr PetscInt default_steps = 3, boundary_steps = 5;

/// Marks the rows at the boundary on which the constant leaves a residual, as it does next to a Dirichlet boundary.
std::vector<PetscInt> unbalanced_rows(const MatrixView &view, const Classes &classes)
{
  const Halo &halo = classes.entities.halo;
  const GhostRows names(view.rows, halo, GhostRows::Content::nothing);
  std::vector<PetscInt> marks(halo.owned);
  for (std::size_t c = 0; c < classes.size(); ++c) {
    if (classes.vertices[c].size() > 1 || !classes.at_boundary[c])
      continue; // Each class there lies below such an edge.
    for (const PetscInt i : classes.rows[c]) {
      PetscScalar sum = 0;
      LocalMatrix{view.rows, names, halo}.for_row(i, [&](PetscInt j, PetscScalar value) {
        if (j < halo.size() && classes.component[j] == classes.component[i]) sum += value;
      });
      marks[i] = std::abs(sum) > 1e-3 * std::abs(view.diagonal[i]) ? 1 : 0;
    }
  }
  return marks;
}

/// What each row of P0 should sum to: 1, but in the cells at the boundary the harmonic function that goes on from
/// there. That falls to 0 at a Dirichlet boundary and stays 1 at a Neumann one, with no need to tell which it is.
std::vector<PetscReal> row_sums(const MatrixView &view, const Classes &classes)
{
  Weights sums{{std::vector<PetscInt>(classes.component.size())}, {}, 1};
  for (const PetscInt component : classes.component) {
    sums.values.push_back(component >= 0 ? 1 : 0);
    sums.columns.offsets.push_back(sums.values.size());
  }
  const std::vector<bool> moves = classes.below_marked(unbalanced_rows(view, classes));
  Freedoms freedoms;
  for (std::size_t c = 0; c < classes.size(); ++c)
    if (moves[c]) {
      freedoms.classes.push_back(c);
      freedoms.fixed.close();
    }
  minimize_energy(view, classes, freedoms, boundary_steps, sums);
  return std::move(sums.values);
}

/// A vertex takes its own value, and the rest of a class those of the vertices above it. The values are all 1.
Weights pattern(const Classes &classes)
{
  const Halo &halo = classes.entities.halo;
  std::vector<PetscInt> lengths(halo.size(), 0);
  std::ranges::transform(classes.is_vertex, lengths.begin(), [](PetscInt kind) { return kind > 0 ? 1 : 0; });
  for (std::size_t c = 0; c < classes.size(); ++c)
    for (const PetscInt i : classes.rows[c]) lengths[i] = static_cast<PetscInt>(classes.vertices[c].size());
  halo.fill(lengths);
  Weights weights;
  weights.columns.offsets.reserve(lengths.size() + 1);
  for (const PetscInt length : lengths) {
    weights.columns.offsets.push_back(weights.columns.offsets.back() + length);
    weights.longest = std::max<std::size_t>(weights.longest, length);
  }
  weights.columns.data.resize(weights.columns.offsets.back());
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (classes.is_vertex[i]) weights.columns[i].front() = halo.global(i);
  for (std::size_t c = 0; c < classes.size(); ++c)
    for (const PetscInt i : classes.rows[c])
      std::ranges::transform(classes.vertices[c], weights.columns[i].begin(),
                             [&](PetscInt j) { return halo.global(j); });
  weights.longest = all_reduce(halo.comm, weights.longest, MPI_MAX);
  halo.fill(weights.columns, weights.longest);
  weights.columns = halo.local(std::move(weights.columns));
  weights.values.assign(weights.columns.data.size(), 1);
  return weights;
}

/// Gives each row the least weights that reproduce the functions, times its sum. Returns what may still change.
Freedoms start_weights(const Classes &classes, const Functions &functions, const std::vector<PetscReal> &sums,
                       bool fix_midpoints, Weights &weights)
{
  Freedoms freedoms;
  ClassBasis basis;
  for (std::size_t c = 0; c < classes.size(); ++c) {
    const auto rows = classes.rows[c];
    const std::size_t width = classes.vertices[c].size();
    const auto reproduce = [&] {
      bool sensible = true;
      for (std::size_t r = 0; r < rows.size(); ++r) {
        PetscReal *row = weights.values.data() + weights.columns.offsets[rows[r]];
        sensible = basis.reproduce(r, row) && sensible;
        for (std::size_t t = 0; t < width; ++t) row[t] *= sums[rows[r]];
      }
      return sensible;
    };
    basis.compute(classes.vertices[c], rows, functions);
    if (!reproduce()) {
      basis.size = 1;
      reproduce();
    }
    // With a vertex missing, the other functions are only a first guess.
    if (classes.at_boundary[c]) basis.size = 1;
    if (basis.size >= width || (fix_midpoints && classes.is_midpoint(c))) continue;
    freedoms.classes.push_back(c);
    for (std::size_t k = 0; k < basis.size; ++k)
      std::ranges::copy(basis.at_vertices(k), std::back_inserter(freedoms.fixed.data));
    freedoms.fixed.close();
  }
  return freedoms;
}

Handle<Mat> assemble(const Classes &classes, Weights weights)
{
  const PetscInt components = classes.components;
  const Halo &halo = classes.entities.halo;
  std::vector<PetscInt> numbers(halo.size());
  PetscInt width = 0;
  bool in_blocks = true;
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (classes.is_vertex[i]) {
      in_blocks = in_blocks && classes.component[i] == width % components;
      numbers[i] = width++;
    }
  in_blocks = !on_any_rank(halo.comm, !in_blocks || width % components != 0);
  const PetscInt first = sum_before(halo.comm, width);
  for (PetscInt &number : numbers) number += first;
  halo.fill(numbers);

  Ragged<PetscInt> &columns = weights.columns;
  columns.offsets.resize(halo.owned + 1);
  columns.data.resize(columns.offsets.back());
  for (PetscInt &vertex : columns.data) vertex = numbers[vertex];
  return make_interpolation(halo.comm, columns, {weights.values.begin(), weights.values.end()}, width,
                            in_blocks ? components : 1);
}

} // namespace

Handle<Mat> interpolation_from_matrix(Mat matrix, const MatrixView &view, const Entities &entities,
                                      const Coordinates &coordinates, PetscInt steps)
{
  const Components components(matrix, entities, coordinates);
  const Functions functions = smooth_functions(matrix, entities.halo, coordinates);

  Classes classes(view, entities, components);
  std::vector<PetscReal> sums = row_sums(view, classes);
  std::vector<bool> is_free;
  for (const PetscReal sum : components.by_node(entities.halo, sums)) is_free.push_back(sum > 0.7);
  if (classes.uncover_vertices(is_free)) sums = row_sums(view, classes);

  // At degree 2 nearly every unknown is a midpoint, which leaves little to minimize.
  Weights weights = pattern(classes);
  const Freedoms freedoms = start_weights(classes, functions, sums, steps < 0, weights);
  minimize_energy(view, classes, freedoms, steps < 0 ? default_steps : steps, weights);
  return assemble(classes, std::move(weights));
}

} // namespace dbpatch
