#include "transfer/space.hpp"

#include "transfer/interpolation.hpp"

#include <algorithm>

namespace dbpatch
{

std::vector<std::vector<PetscReal>> Coordinates::by_row(MPI_Comm comm, PetscInt rows) const
{
  if (dim == 0) return {};
  const auto points = static_cast<PetscInt>(values.size()) / dim;
  const PetscInt each = std::max<PetscInt>(all_reduce(comm, points > 0 ? rows / points : 0, MPI_MAX), 1);
  together(comm, [&] {
    if (points * each != rows)
      fail(PETSC_ERR_ARG_SIZ, "PCSetCoordinates() was given ", points, " points, and the matrix has ", rows,
           " local rows. Give one point for each row, or for each block of rows");
  });
  std::vector<std::vector<PetscReal>> functions(dim);
  for (PetscInt d = 0; d < dim; ++d)
    for (PetscInt i = 0; i < rows; ++i) functions[d].push_back(values[i / each * dim + d]);
  return functions;
}

ColumnComponents::ColumnComponents(Mat coarse, const std::optional<VertexBlocks> &blocks)
{
  PetscInt width = 0;
  check(MatGetBlockSize(coarse, &count));
  check(MatGetLocalSize(coarse, nullptr, &width));
  if (blocks) count = blocks->size;
  of.resize(width);
  for (PetscInt j = 0; j < width; ++j) of[j] = (blocks ? blocks->places[j] : j) % count;
}

double share_of(const CoarseSpace &space)
{
  PetscInt rows = 0, columns = 0;
  check(MatGetSize(space.interpolation, &rows, &columns));
  return static_cast<double>(columns) / static_cast<double>(std::max<PetscInt>(rows, 1));
}

CoarseNumbering::CoarseNumbering(const Halo &halo, const std::vector<PetscInt> &site, PetscInt sites,
                                 const std::vector<PetscInt> &component, PetscInt components)
    : comm(halo.comm), numbers(halo.size(), -1), blocks{components, 0, {}}
{
  const Ragged<PetscInt> members = components > 1 ? group_by(site, sites) : Ragged<PetscInt>();
  std::vector<PetscInt> block;
  for (PetscInt i = 0; i < halo.owned; ++i) {
    if (site[i] < 0 || numbers[i] >= 0) continue;
    block.assign(components, -1);
    block[component[i]] = i;
    if (components > 1) {
      const auto all = members[site[i]];
      const auto precedes = [&](PetscInt a, PetscInt b) { return halo.global(a) < halo.global(b); };
      const auto rank_in_component = [&](PetscInt j) {
        return std::ranges::count_if(all, [&](PetscInt k) { return component[k] == component[j] && precedes(k, j); });
      };
      const auto own = rank_in_component(i);
      for (const PetscInt j : all)
        if (rank_in_component(j) == own) block[component[j]] = j;
      if (std::ranges::any_of(block, [&](PetscInt j) { return j >= 0 && precedes(j, i); })) continue;
    }
    for (PetscInt c = 0; c < components; ++c)
      if (block[c] >= 0) {
        numbers[block[c]] = static_cast<PetscInt>(blocks.places.size());
        blocks.places.push_back(blocks.count * components + c);
      }
    ++blocks.count;
  }
  const PetscInt first = sum_before(comm, static_cast<PetscInt>(blocks.places.size()));
  for (PetscInt &number : numbers) number += number < 0 ? 0 : first;
  halo.combine(numbers, MPI_MAX);
}

CoarseSpace CoarseNumbering::make_space(Ragged<PetscInt> columns, std::vector<PetscScalar> values) const
{
  for (PetscInt &column : columns.data) column = numbers[column];
  const auto width = static_cast<PetscInt>(blocks.places.size());
  const bool whole = !on_any_rank(comm, width < blocks.count * blocks.size);
  CoarseSpace space;
  space.interpolation = take_as_aij(comm, std::move(columns), std::move(values), width, whole ? blocks.size : 1);
  if (!whole) space.blocks = blocks;
  return space;
}

} // namespace dbpatch
