#include "coarse/components.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

constexpr PetscInt most_cells = 128; ///< An unknown in more is a multiplier, not a vertex.

Functions real_parts(MatNullSpace space)
{
  PetscInt count = 0;
  const Vec *vectors = nullptr;
  if (space) check(MatNullSpaceGetVecs(space, nullptr, &count, &vectors));
  Functions functions(count);
  for (PetscInt k = 0; k < count; ++k)
    for (const PetscScalar value : VecValues<const PetscScalar>(vectors[k]))
      functions[k].push_back(PetscRealPart(value));
  return functions;
}

/// The unknowns at each point that has coordinates.
PetscInt unknowns_per_point(const Halo &halo, const Coordinates &coordinates)
{
  const auto points = static_cast<PetscInt>(coordinates.values.size()) / coordinates.dim;
  const PetscInt each = std::max<PetscInt>(all_reduce(halo.comm, points > 0 ? halo.owned / points : 0, MPI_MAX), 1);
  together(halo.comm, [&] {
    if (points * each != halo.owned)
      fail(PETSC_ERR_ARG_SIZ, "PCSetCoordinates() was given ", points, " points, and the matrix has ", halo.owned,
           " local rows. Give one point for each row, or for each block of rows");
  });
  return each;
}

/// Whether the first count vectors each live on their own unknowns and together cover all. Fills in those unknowns.
bool are_translations(const Halo &halo, const Functions &vectors, PetscInt count, std::vector<PetscInt> &component)
{
  bool apart = true;
  for (PetscInt i = 0; i < halo.owned; ++i) {
    PetscInt holders = 0;
    for (PetscInt k = 0; k < count; ++k)
      if (std::abs(vectors[k][i]) > 1e-13) {
        component[i] = k;
        ++holders;
      }
    apart = apart && holders == 1;
  }
  return !on_any_rank(halo.comm, !apart);
}

/// Whether every run of that many unknowns is in the same cells. For disjoint cells that tells nothing.
bool come_in_runs(const CellStars &stars, PetscInt length)
{
  const Halo &halo = stars.halo;
  bool runs = halo.first % length == 0 && halo.owned % length == 0;
  for (PetscInt i = 0; i < halo.owned && runs; ++i)
    runs = std::ranges::equal(stars.cells_of[i], stars.cells_of[i - i % length]);
  return !on_any_rank(halo.comm, !runs);
}

bool takes_correction(const LocalMatrix &matrix, PetscInt row)
{
  const PetscReal diagonal = std::abs(matrix.at(row, row));
  const auto matters = [&](PetscScalar value) { return std::abs(value) > 1e-12 * diagonal; };
  const auto near = matrix.own.diagonal.values(row);
  const auto first = std::ranges::find_if(near, matters);
  return diagonal > 0 && ((first != near.end() && std::any_of(first + 1, near.end(), matters)) ||
                          std::ranges::any_of(matrix.own.off_diagonal.values(row), matters));
}

} // namespace

Functions smooth_functions(const Halo &halo, MatNullSpace near_null, const Coordinates &coordinates)
{
  Functions functions = coordinates.dim > 0 ? Functions(coordinates.dim) : real_parts(near_null);
  const PetscInt each = coordinates.dim > 0 ? unknowns_per_point(halo, coordinates) : 1;
  for (PetscInt d = 0; d < coordinates.dim; ++d)
    for (PetscInt i = 0; i < halo.owned; ++i)
      functions[d].push_back(coordinates.values[i / each * coordinates.dim + d]);
  for (std::vector<PetscReal> &function : functions) {
    function.resize(halo.size());
    halo.fill(function);
  }
  return functions;
}

Components::Components(const LocalMatrix &matrix, const CellStars &stars, MatNullSpace near_null,
                       const Coordinates &coordinates)
    : of(stars.halo.size())
{
  const Halo &halo = stars.halo;
  check(MatGetBlockSize(matrix.own.matrix, &count));
  const bool disjoint = !on_any_rank(halo.comm, std::ranges::any_of(stars.counts, [](PetscInt n) { return n > 1; }));
  bool block_is_cell = disjoint;
  for (std::size_t k = 0; k < stars.cells.size(); ++k)
    block_is_cell = block_is_cell && std::ssize(stars.cells[k]) <= count;
  if (!on_any_rank(halo.comm, !block_is_cell)) count = 1;
  if (count == 1 && coordinates.dim > 0) count = unknowns_per_point(halo, coordinates);

  const Functions vectors = count == 1 ? real_parts(near_null) : Functions();
  for (PetscInt k = 2; k <= std::ssize(vectors) && count == 1; ++k)
    if (are_translations(halo, vectors, k, of)) {
      count = k;
      interleaved = false;
    }
  for (PetscInt k = 4; k > 1 && count == 1 && !disjoint; --k)
    if (come_in_runs(stars, k)) count = k;

  for (PetscInt i = 0; i < halo.owned; ++i)
    if (stars.counts[i] == 0 || stars.counts[i] > most_cells || !takes_correction(matrix, i)) of[i] = -1;
    else if (interleaved) of[i] = i % count;
  halo.fill(of);
}

std::vector<PetscReal> Components::by_node(const Halo &halo, std::vector<PetscReal> values) const
{
  values.resize(halo.size());
  for (PetscInt i = 0; i < halo.owned && interleaved; i += count) {
    const auto node = std::span(values).subspan(i, count);
    std::ranges::fill(node, std::ranges::max(node));
  }
  halo.fill(values);
  return values;
}

} // namespace dbpatch
