#include "topology/components.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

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
bool come_in_runs(const Entities &entities, PetscInt length)
{
  const Halo &halo = entities.halo;
  bool runs = halo.first % length == 0 && halo.owned % length == 0;
  for (PetscInt i = 0; i < halo.owned && runs; ++i) runs = entities.of[i] == entities.of[i - i % length];
  return !on_any_rank(halo.comm, !runs);
}

} // namespace

PetscInt Coordinates::unknowns_per_point(const Halo &halo) const
{
  const auto points = static_cast<PetscInt>(values.size()) / dim;
  const PetscInt each = std::max<PetscInt>(all_reduce(halo.comm, points > 0 ? halo.owned / points : 0, MPI_MAX), 1);
  together(halo.comm, [&] {
    if (points * each != halo.owned)
      fail(PETSC_ERR_ARG_SIZ, "PCSetCoordinates() was given ", points, " points, and the matrix has ", halo.owned,
           " local rows. Give one point for each row, or for each block of rows");
  });
  return each;
}

Functions near_null_vectors(Mat matrix)
{
  MatNullSpace space = nullptr;
  PetscInt count = 0;
  const Vec *vectors = nullptr;
  check(MatGetNearNullSpace(matrix, &space));
  if (space) check(MatNullSpaceGetVecs(space, nullptr, &count, &vectors));
  Functions functions(count);
  for (PetscInt k = 0; k < count; ++k)
    for (const PetscScalar value : VecValues<const PetscScalar>(vectors[k]))
      functions[k].push_back(PetscRealPart(value));
  return functions;
}

Components::Components(Mat matrix, const Entities &entities, const Coordinates &coordinates) : of(entities.halo.size())
{
  const Halo &halo = entities.halo;
  check(MatGetBlockSize(matrix, &count));
  const bool disjoint = !on_any_rank(halo.comm, std::ranges::any_of(entities.counts, [](PetscInt n) { return n > 1; }));
  bool block_is_cell = disjoint;
  for (std::size_t k = 0; k < entities.cells.size(); ++k)
    block_is_cell = block_is_cell && std::ssize(entities.cells[k]) <= count;
  if (!on_any_rank(halo.comm, !block_is_cell)) count = 1;
  if (count == 1 && coordinates.dim > 0) count = coordinates.unknowns_per_point(halo);

  const Functions vectors = count == 1 ? near_null_vectors(matrix) : Functions();
  for (PetscInt k = 2; k <= std::ssize(vectors) && count == 1; ++k)
    if (are_translations(halo, vectors, k, of)) {
      count = k;
      interleaved = false;
    }
  for (PetscInt k = 4; k > 1 && count == 1 && !disjoint; --k)
    if (come_in_runs(entities, k)) count = k;

  for (PetscInt i = 0; i < halo.owned && interleaved; ++i) of[i] = i % count;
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
