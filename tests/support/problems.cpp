#include "support/problems.hpp"

#include <petscdmplex.h>
#include <petscds.h>

#include <algorithm>
#include <numeric>

namespace dbpatch::test
{
namespace
{

void assemble(Mat matrix)
{
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

Values cell_matrix(std::size_t n)
{
  Values values(n * n, -1);
  for (std::size_t i = 0; i < n; ++i) values[i * n + i] = static_cast<PetscReal>(n) - 0.9;
  return values;
}

Handle<Mat> empty_matrix(PetscInt mine, const std::vector<PetscInt> &lengths)
{
  Handle<Mat> matrix;
  const auto n = static_cast<PetscInt>(lengths.size());
  const PetscInt longest = lengths.empty() ? 0 : std::ranges::max(lengths);
  check(MatCreateAIJ(world, mine, mine, n, n, longest, nullptr, longest, nullptr, matrix.out()));
  return matrix;
}

void make_simplices(int dim, int refinements, Handle<DM> &dm)
{
  const std::array<PetscInt, 4> corners{0, 1, 2, 3};
  const std::vector<PetscReal> at =
      dim == 2 ? std::vector<PetscReal>{0, 0, 1, 0, 0, 1} : std::vector<PetscReal>{0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1};
  const PetscInt count = rank_of(world) == 0 ? 1 : 0;
  check(DMPlexCreateFromCellListPetsc(world, dim, count, count * (dim + 1), dim + 1, PETSC_TRUE, corners.data(), dim,
                                      at.data(), dm.out()));
  DMLabel boundary = nullptr;
  check(DMCreateLabel(dm, "marker"));
  check(DMGetLabel(dm, "marker", &boundary));
  check(DMPlexMarkBoundaryFaces(dm, 1, boundary));
  check(DMPlexLabelComplete(dm, boundary));
  const ScopedOptions scope(concat("-petscpartitioner_type simple -dm_distribute -dm_refine_pre ", refinements));
  check(DMSetFromOptions(dm));
}

} // namespace

models::Problem poisson(const models::PoissonSettings &settings) { return models::poisson(world, settings); }

Handle<Mat> sparse(const Dense &values, const Dense &keep, PetscInt mine)
{
  Handle<Mat> matrix = empty_matrix(mine, std::vector<PetscInt>(values.n, static_cast<PetscInt>(values.n)));
  PetscInt first = 0, end = 0;
  check(MatGetOwnershipRange(matrix, &first, &end));
  for (PetscInt i = first; i < end; ++i)
    for (PetscInt j = 0; j < static_cast<PetscInt>(values.n); ++j)
      if (keep(i, j) != 0.0) check(MatSetValue(matrix, i, j, values(i, j), INSERT_VALUES));
  assemble(matrix);
  return matrix;
}

Handle<Mat> assemble_cells(const Ragged<PetscInt> &cells)
{
  std::vector<PetscInt> lengths(std::ranges::max(cells.data) + 1);
  for (std::size_t k = 0; k < cells.size(); ++k)
    for (const PetscInt i : cells[k]) lengths[i] += static_cast<PetscInt>(cells[k].size());
  Handle<Mat> matrix = empty_matrix(PETSC_DECIDE, lengths);
  for (std::size_t k = 0; k < cells.size() && rank_of(world) == 0; ++k) {
    const auto n = static_cast<PetscInt>(cells[k].size());
    check(MatSetValues(matrix, n, cells[k].data(), n, cells[k].data(), cell_matrix(n).data(), ADD_VALUES));
  }
  assemble(matrix);
  return matrix;
}

void deal_patches(PC pc, const Ragged<PetscInt> &patches)
{
  Ragged<PetscInt> mine;
  for (std::size_t k = rank_of(world); k < patches.size(); k += size_of(world)) mine.push_back(patches[k]);
  models::set_patches(pc, mine);
}

RandomProblem::RandomProblem(unsigned seed, bool symmetric)
{
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> uniform(-1, 1);
  const std::size_t n = 1 + random() % 60;
  Dense a(n);
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) {
      if (random() % 3 == 0) a(i, j) = uniform(random);
#if defined(PETSC_USE_COMPLEX)
      if (!symmetric) a(i, j) *= std::polar(1.0, 3 * uniform(random));
#endif
      if (symmetric && j < i) a(i, j) = a(j, i);
      if (i == j) a(i, j) = static_cast<double>(n) * (2 + uniform(random)) / 2 + 1;
    }
  std::vector<PetscInt> cuts(size_of(world) + 1, static_cast<PetscInt>(n)), all(n);
  for (std::size_t r = 0; r + 1 < cuts.size(); ++r)
    cuts[r] = r == 0 || random() % 4 == 0 ? 0 : static_cast<PetscInt>(random() % (n + 1));
  std::ranges::sort(cuts);
  const int rank = rank_of(world);
  matrix = sparse(a, a, cuts[rank + 1] - cuts[rank]);

  std::iota(all.begin(), all.end(), 0);
  for (std::size_t count = random() % 25; count > 0; --count) {
    std::ranges::shuffle(all, random);
    patches.push_back(std::span(all).first(1 + random() % std::min<std::size_t>(n, 14)));
  }
}

Ragged<PetscInt> simplex_cells(int dim, int cells, int degree, int components, bool mixed)
{
  const auto power = [&](int base) { return dim == 2 ? base * base : base * base * base; };
  const auto digits = [&](int number, int base) {
    return std::array{number % base, number / base % base, number / base / base};
  };
  const int side = cells * degree + 1;
  Ragged<PetscInt> lists;
  for (int box = 0; box < power(cells); ++box) {
    // The simplex of an order of the axes holds the nodes whose coordinates decrease in that order.
    const bool whole = mixed && box % 3 == 0;
    std::array axes{0, 1, 2};
    do {
      for (int node = 0; node < power(degree + 1); ++node) {
        const auto at = digits(node, degree + 1), corner = digits(box, cells);
        if (!whole && (at[axes[0]] < at[axes[1]] || at[axes[1]] < at[axes[2]])) continue;
        int number = 0;
        for (int d = 2; d >= 0; --d) number = number * side + corner[d] * degree + at[d];
        for (int c = 0; c < components; ++c) lists.data.push_back(number * components + c);
      }
      lists.close();
    } while (!whole && std::next_permutation(axes.begin(), axes.begin() + dim));
  }
  return lists;
}

MeshProblem::MeshProblem(int dim, int cells, const std::vector<Field> &fields, bool dirichlet, bool simplex)
{
  const ScopedOptions scope(concat("-dm_plex_simplex 0 -petscpartitioner_type simple -dm_plex_dim ", dim,
                                   " -dm_plex_box_faces ", cells, ',', cells, dim == 3 ? concat(',', cells) : ""));

  check(DMCreate(world, dm.out()));
  check(DMSetType(dm, DMPLEX));
  if (simplex) make_simplices(dim, cells, dm);
  else check(DMSetFromOptions(dm));
  for (const Field &field : fields) {
    Handle<PetscFE> element;
    check(PetscFECreateLagrange(PETSC_COMM_SELF, dim, field.components, simplex ? PETSC_TRUE : PETSC_FALSE,
                                field.degree, 1, element.out()));
    check(DMAddField(dm, nullptr, object(element)));
  }
  check(DMCreateDS(dm));
  DMLabel boundary = nullptr;
  const PetscInt marked = 1;
  check(DMGetLabel(dm, "marker", &boundary));
  if (dirichlet)
    check(DMAddBoundary(dm, DM_BC_ESSENTIAL, "wall", boundary, 1, &marked, 0, 0, nullptr, nullptr, nullptr, nullptr,
                        nullptr));

  check(DMCreateMatrix(dm, matrix.out()));
  PetscDS equations = nullptr;
  PetscInt size = 0;
  check(DMGetDS(dm, &equations));
  check(PetscDSGetTotalDimension(equations, &size));
  PetscInt first = 0, end = 0;
  check(DMPlexGetHeightStratum(dm, 0, &first, &end));
  for (PetscInt cell = first; cell < end; ++cell)
    check(DMPlexMatSetClosure(dm, nullptr, nullptr, matrix, cell, cell_matrix(size).data(), ADD_VALUES));
  assemble(matrix);
}

Handle<PC> MeshProblem::make_pc(const std::string &options) const
{
  Handle<PC> pc = test::make_pc(matrix, options);
  check(PCSetDM(pc, dm));
  return pc;
}

void set_value(Mat matrix, PetscInt row, PetscInt column, PetscScalar value)
{
  PetscInt first = 0, end = 0;
  check(MatGetOwnershipRange(matrix, &first, &end));
  if (first <= row && row < end) check(MatSetValue(matrix, row, column, value, INSERT_VALUES));
  assemble(matrix);
}

Handle<Mat> copy_of(Mat matrix)
{
  Handle<Mat> copy;
  check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  return copy;
}

} // namespace dbpatch::test
