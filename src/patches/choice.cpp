#include "patches/choice.hpp"

#include "base/hash.hpp"
#include "mesh/stars.hpp"
#include "patches/star_problem.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// The stars that are sampled over all ranks. More would steady the estimate, and each costs a small solve.
constexpr std::size_t most_stars = 12;

/// The model of the costs. Its unit of time is one value of a MatMult.
namespace price
{
/// Reading and factoring the pieces of a sampled star, for each of their values.
constexpr double sampled_value = 25;
/// A rank stops sampling once it has spent this share of a MatMult, beyond what even a small matrix may spend.
constexpr double sample_share = 0.25, sample_allowance = 1e5;
/// An iteration without its smoother, for each value and each row of the matrix. It has a MatMult, a coarse solve and
/// some vector operations.
constexpr double iteration_value = 1.5, iteration_row = 15;
/// A setup: for each value of the matrix, for each value of a patch, and for the cube of the size of an inverted patch.
constexpr double setup_value = 25, setup_patch_value = 5, inversion = 0.06;
/// An apply, for each value of a patch. A shared inverse stays in cache, and any other comes from memory.
constexpr double shared_apply = 0.06, own_apply = 0.25;
/// The distinct patches of a regular mesh, with its boundary. Only these are inverted if the patches repeat.
constexpr double distinct_patches = 20;
/// The two factors of the iteration counts in predict(). They are fitted to Poisson's equation and elasticity, at
/// degrees 2 to 10 on all four shapes of cell.
constexpr double cell_iterations = 14, star_gain = 0.85;
} // namespace price

} // namespace

StarSample::StarSample(const Operator &op, const Entities &entities)
{
  MPI_Comm comm = op.halo.comm;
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

  // A star at the boundary has few cells, and says little about the rest. So only those with at least the mean number
  // of cells are sampled.
  constexpr double rounding = 0.01; // Of that mean.
  double mean = 0;
  for (const PetscInt vertex : vertices) mean += entities.counts[vertex] / static_cast<double>(vertices.size());
  std::erase_if(vertices, [&](PetscInt vertex) {
    return entities.counts[vertex] < std::max(mean - rounding, 2.0) ||
           entities.counts[vertex] > StarProblem::most_pieces;
  });
  double budget = price::sample_share * static_cast<double>(op.rows.value_count()) + price::sample_allowance;
  constexpr std::uint64_t seed = 6; // Any fixed one gives the same sample in every run.
  const std::size_t rank = rank_of(comm), ranks = size_of(comm);
  const std::size_t count = std::min(vertices.size(), most_stars * (rank + 1) / ranks - most_stars * rank / ranks);
  for (std::size_t s = 0; s < count && budget > 0; ++s) {
    std::swap(vertices[s], vertices[s + mix(seed, s) % (vertices.size() - s)]);
    Ragged<PetscInt> &pieces = pieces_.emplace_back();
    for (const PetscInt cell : entities.cells_of[vertices[s]]) {
      for (const PetscInt i : entities.cells[cell])
        if (is_in_star(entities, entities.of[i], vertices[s])) pieces.data.push_back(entities.halo.global(i));
      pieces.close();
      budget -= price::sampled_value * std::pow(pieces[pieces.size() - 1].size(), 2);
    }
  }
}

double StarSample::time_ratio(const Operator &op) const
{
  std::vector<PetscInt> wanted;
  for (const Ragged<PetscInt> &pieces : pieces_) wanted.insert(wanted.end(), pieces.data.begin(), pieces.data.end());
  const Halo halo(op.matrix, wanted);
  Gather gather(op, halo);
  // Only the sampled unknowns need their diagonal, with 0 for one that is constrained.
  std::vector<PetscReal> scaling(halo.size());
  const auto load = [&](PetscInt i) { scaling[i] = op.constrained[i] ? 0 : PetscRealPart(op.diagonal[i]); };
  std::ranges::for_each(halo.shared, load);
  for (PetscInt &i : wanted)
    if ((i = halo.local(i)) < halo.owned) load(i);
  halo.fill(scaling);
  sort_distinct(wanted);
  const PetscReal sign = std::ranges::any_of(wanted, [&](PetscInt i) { return scaling[i] > 0; }) ? 1 : -1;
  for (const PetscInt i : wanted) scaling[i] = scaling[i] == 0 ? 0 : 1 / std::sqrt(std::abs(scaling[i]));

  struct Measurement {
    PetscReal eigenvalue;
    Couplings couplings;
  };
  std::vector<Measurement> all;
  together(halo.comm, [&] {
    for (const Ragged<PetscInt> &pieces : pieces_) {
      const StarProblem star(gather, halo.local(pieces), scaling, sign);
      all.push_back({star.is_sound ? star.least_eigenvalue() : NAN, star.couplings});
    }
  });
  all = pool(halo.comm, all);
  if (all.empty() || std::ranges::any_of(all, [](const Measurement &one) { return std::isnan(one.eigenvalue); }))
    return unbounded;
  // The model takes the harmonic mean of the eigenvalues, and lets the stars share entries if half of them have copies.
  double inverse = 0;
  std::size_t copies = 0;
  for (const Measurement &one : all) {
    inverse += 1 / one.eigenvalue / static_cast<double>(all.size());
    const auto is_copy = [&](const Measurement &other) { return other.couplings.is_copy(one.couplings); };
    copies += std::ranges::count_if(all, is_copy) > 1 ? 1 : 0;
  }
  return predict(op, 1 / inverse, 2 * copies >= all.size());
}

double StarSample::predict(const Operator &op, double eigenvalue, bool stars_repeat) const
{
  // The iterations with stars do not depend on the eigenvalue. But a cell is in the star of each of its vertices, and
  // that overlap costs iterations.
  const double with_cells = price::cell_iterations / std::sqrt(eigenvalue),
               with_stars = with_cells * std::sqrt(eigenvalue * overlap_) / price::star_gain;
  const auto total = [&](auto mine) { return all_reduce(op.halo.comm, static_cast<double>(mine), MPI_SUM); };
  const double values = total(op.rows.value_count()),
               step = price::iteration_value * values + price::iteration_row * total(op.rows.count);
  const auto time = [&](const Work &work, double iterations, bool shared) {
    const double inverted = shared ? std::min(1.0, price::distinct_patches / work.count) : 1;
    const double setup = price::setup_value * values + price::setup_patch_value * work.squares +
                         price::inversion * inverted * work.cubes;
    return setup + iterations * (step + (shared ? price::shared_apply : price::own_apply) * work.squares);
  };
  return time(stars_, with_stars, stars_repeat) / time(cells_, with_cells, true);
}

} // namespace dbpatch
