#include "patches/choice.hpp"

#include "base/hash.hpp"
#include "patches/star_problem.hpp"
#include "topology/stars.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

constexpr std::size_t most_stars = 12; ///< Over all ranks.

} // namespace

StarSample::StarSample(const MatrixView &view, const Entities &entities)
{
  MPI_Comm comm = view.halo.comm;
  std::vector<PetscInt> sizes(entities.size()), star_sizes(entities.size());
  for (const PetscInt e : entities.of) ++sizes[e];
  for (PetscInt e = 0; e < entities.size(); ++e)
    for (const PetscInt other : entities.above[e]) star_sizes[other] += sizes[e];
  const auto add = [](Work &work, double size) {
    ++work.count;
    work.squares += size * size;
    work.cubes += size * size * size;
  };
  std::vector<PetscInt> vertices = own_vertices(entities);
  for (const PetscInt vertex : vertices) {
    largest = std::max(largest, star_sizes[vertex] + sizes[vertex]);
    overlap_ += entities.counts[vertex];
    add(stars_, star_sizes[vertex] + sizes[vertex]);
  }
  for (std::size_t k = 0; k < entities.cells.size(); ++k)
    if (entities.cells[k].front() < entities.halo.owned) add(cells_, static_cast<double>(entities.cells[k].size()));
  largest = all_reduce(comm, largest, MPI_MAX);
  most_bytes = all_reduce(comm, stars_.squares * sizeof(PetscScalar), MPI_MAX);
  for (double *sum :
       {&cells_.count, &cells_.squares, &cells_.cubes, &stars_.count, &stars_.squares, &stars_.cubes, &overlap_})
    *sum = all_reduce(comm, *sum, MPI_SUM);
  overlap_ /= std::max(cells_.count, 1.0);

  // A star at the boundary has few cells, and says little about the rest.
  double mean = 0;
  for (const PetscInt vertex : vertices) mean += entities.counts[vertex] / static_cast<double>(vertices.size());
  std::erase_if(vertices, [&](PetscInt vertex) {
    return entities.counts[vertex] < std::max(mean - 0.01, 2.0) || entities.counts[vertex] > StarProblem::most_pieces;
  });
  // A value of a piece costs as much as this many of a MatMult, and a small matrix may always spend the second number.
  constexpr double price = 25, free_values = 1e5;
  double budget = 0.5 * static_cast<double>(view.rows.value_count()) + free_values;
  const std::size_t rank = rank_of(comm), ranks = size_of(comm);
  const std::size_t count = std::min(vertices.size(), most_stars * (rank + 1) / ranks - most_stars * rank / ranks);
  for (std::size_t s = 0; s < count && budget > 0; ++s) {
    std::swap(vertices[s], vertices[s + mix(6, s) % (vertices.size() - s)]);
    Ragged<PetscInt> &pieces = pieces_.emplace_back();
    for (const PetscInt cell : entities.cells_of[vertices[s]]) {
      for (const PetscInt i : entities.cells[cell])
        if (is_in_star(entities, entities.of[i], vertices[s])) pieces.data.push_back(entities.halo.global(i));
      pieces.close();
      budget -= price * std::pow(pieces[pieces.size() - 1].size(), 2);
    }
  }
}

double StarSample::time_ratio(const MatrixView &view) const
{
  std::vector<PetscInt> wanted;
  for (const Ragged<PetscInt> &pieces : pieces_) wanted.insert(wanted.end(), pieces.data.begin(), pieces.data.end());
  const Halo halo(view.matrix, wanted);
  Gather gather(view, halo);
  // Only the sampled unknowns need their diagonal, with 0 for one that is constrained.
  std::vector<PetscReal> scaling(halo.size());
  const auto load = [&](PetscInt i) { scaling[i] = view.constrained[i] ? 0 : PetscRealPart(view.diagonal[i]); };
  std::ranges::for_each(halo.shared, load);
  for (PetscInt &i : wanted)
    if ((i = halo.local(i)) < halo.owned) load(i);
  halo.fill(scaling);
  std::ranges::sort(wanted);
  wanted.erase(std::unique(wanted.begin(), wanted.end()), wanted.end());
  const PetscReal sign = std::ranges::any_of(wanted, [&](PetscInt i) { return scaling[i] > 0; }) ? 1 : -1;
  for (const PetscInt i : wanted) scaling[i] = scaling[i] == 0 ? 0 : 1 / std::sqrt(std::abs(scaling[i]));

  struct Measurement {
    PetscReal eigenvalue, invariant;
  };
  std::vector<Measurement> all;
  together(halo.comm, [&] {
    for (const Ragged<PetscInt> &pieces : pieces_) {
      const StarProblem star(gather, halo.local(pieces), scaling, sign);
      all.push_back({star.is_sound ? star.least_eigenvalue() : NAN, star.invariant});
    }
  });
  all = all_gather(halo.comm, all);
  if (all.empty() || std::ranges::any_of(all, [](const Measurement &one) { return std::isnan(one.eigenvalue); }))
    return unbounded;
  double inverse = 0;
  std::size_t copies = 0;
  for (const Measurement &one : all) {
    inverse += 1 / one.eigenvalue / static_cast<double>(all.size());
    const auto is_copy = [&](const Measurement &other) { return std::abs(other.invariant / one.invariant - 1) < 1e-9; };
    copies += std::ranges::count_if(all, is_copy) > 1 ? 1 : 0;
  }
  return predict(view, 1 / inverse, 2 * copies >= all.size());
}

double StarSample::predict(const MatrixView &view, double eigenvalue, bool stars_repeat) const
{
  // The iterations are fitted to Poisson's equation and elasticity, at degrees 2 to 10 on all four shapes. Stars
  // overlap once for each vertex of a cell, which costs them iterations.
  const double with_cells = 14 / std::sqrt(eigenvalue),
               with_stars = with_cells * std::sqrt(eigenvalue * overlap_) / 0.85;
  // The unit of time is one value of a MatMult. An iteration also has a coarse solve and some vector operations.
  const auto total = [&](auto mine) { return all_reduce(view.halo.comm, static_cast<double>(mine), MPI_SUM); };
  const double values = total(view.rows.value_count()), step = 1.5 * values + 15 * total(view.rows.count);
  const auto time = [&](const Work &work, double iterations, bool shared) {
    constexpr double kinds = 20; // Of the patches of a regular mesh, with its boundary.
    const double inverted = shared ? std::min(1.0, kinds / work.count) : 1;
    const double setup = 25 * values + 5 * work.squares + 0.06 * inverted * work.cubes;
    return setup + iterations * (step + (shared ? 0.06 : 0.25) * work.squares);
  };
  return time(stars_, with_stars, stars_repeat) / time(cells_, with_cells, true);
}

} // namespace dbpatch
