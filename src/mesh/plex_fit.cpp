#include "mesh/plex_fit.hpp"

#include "base/hash.hpp"
#include "mesh/plex.hpp"

#include <petsc/private/dmimpl.h>

#include <set>

namespace dbpatch
{
namespace
{

/// The cells that each rank tests. More would notice a smaller part of the mesh that is numbered otherwise.
constexpr PetscInt tested_cells = 64;
/// The share of the tested rows that may disagree. It leaves room for the seams of a partition or a periodic mesh,
/// where a rank does not see all the cells around. Another numbering leaves hardly a row that agrees.
constexpr double most_misfits = 0.25;

/// The sorted global unknowns of some cells.
std::vector<PetscInt> unknowns_of(const Mesh &mesh, const std::set<PetscInt> &cells)
{
  std::vector<PetscInt> unknowns;
  for (const PetscInt cell : cells) mesh.append_closure(cell, unknowns);
  std::erase_if(unknowns, [](PetscInt i) { return i < 0; });
  sort_distinct(unknowns);
  return unknowns;
}

std::set<PetscInt> cells_touching(const Mesh &mesh, PetscInt cell)
{
  std::set<PetscInt> cells;
  for (const PetscInt point : mesh.around(cell, PETSC_TRUE))
    for (const PetscInt other : mesh.around(point, PETSC_FALSE))
      if (mesh.is_cell(other)) cells.insert(other);
  return cells;
}

/// Adds the rows of one cell that were tested to the first count, and those that disagree to the second.
void test_cell(const Mesh &mesh, PetscInt cell, const Operator &op, std::array<double, 2> &counts)
{
  const OwnedRows &rows = op.rows;
  const auto is_foreign = [&](PetscInt i) { return i < rows.first || i >= rows.first + rows.count; };
  const std::vector<PetscInt> own = unknowns_of(mesh, {cell});
  std::vector<PetscInt> near, columns;
  for (const PetscInt i : own) {
    if (is_foreign(i) || op.constrained[i - rows.first]) continue;
    ++counts[0];
    rows.global_columns(i - rows.first, columns);
    if (std::ranges::includes(columns, own)) continue;
    if (near.empty()) near = unknowns_of(mesh, cells_touching(mesh, cell));
    std::erase_if(columns, is_foreign);
    counts[1] += std::ranges::includes(near, columns) ? 0 : 1;
  }
}

} // namespace

std::string misfit_of(DM plex, Mat matrix, const Operator *op)
{
  MPI_Comm comm = comm_of(matrix);
  int relation = MPI_UNEQUAL;
  check_mpi(MPI_Comm_compare(comm, comm_of(plex), &relation));
  if (on_any_rank(comm, relation != MPI_IDENT && relation != MPI_CONGRUENT)) return "it is on other ranks";
  // Asking for a section that is not there would leave an empty one behind in the user's DM.
  if (on_any_rank(comm, !plex->localSection && plex->Nf == 0)) return "it has no fields and no section";

  PetscSection global = nullptr;
  PetscInt unknowns = 0, rows = 0;
  check(DMGetGlobalSection(plex, &global));
  check(PetscSectionGetConstrainedStorageSize(global, &unknowns));
  check(MatGetLocalSize(matrix, &rows, nullptr));
  if (on_any_rank(comm, unknowns != rows)) {
    unknowns = all_reduce(comm, unknowns, MPI_SUM);
    rows = all_reduce(comm, rows, MPI_SUM);
    return unknowns == rows ? "it splits the unknowns over the ranks in another way"
                            : concat("it has ", unknowns, " unknowns, and the matrix has ", rows, " rows");
  }
  if (!op) return "";

  const Mesh mesh(plex);
  std::array<double, 2> counts{};
  together(comm, [&] {
    const std::int64_t cells = mesh.end_cell - mesh.first_cell, count = std::min<std::int64_t>(cells, tested_cells);
    for (std::int64_t s = 0; s < count; ++s)
      test_cell(mesh, mesh.first_cell + static_cast<PetscInt>(draw_from_stretch(s, count, cells)), *op, counts);
  });
  all_reduce_in_place(comm, std::span<double>(counts), MPI_SUM);
  return counts[1] > most_misfits * counts[0] ? "it numbers the unknowns in another way" : "";
}

} // namespace dbpatch
