#include "coarse/rigid.hpp"

#include "coarse/null_spaces.hpp"
#include "matrix/matrix_rows.hpp"
#include "matrix/trial.hpp"

namespace dbpatch
{
namespace
{

/// Collective. Whether the couplings between components are no small part of all. A vector Laplacian has none, and no
/// use for rotations.
bool couples_components(Mat coarse, const std::vector<PetscInt> &component)
{
  // Isotropic elasticity has over 0.1. A lower bound would give GAMG more problems on which BoomerAMG is the default.
  constexpr PetscReal least_share = 0.02;
  const OwnedRows rows(coarse);
  PetscReal excess = 0;
  for (PetscInt row = 0; row < rows.count; ++row) {
    const auto columns = rows.diagonal.columns(row);
    const auto values = rows.diagonal.values(row);
    for (std::size_t k = 0; k < columns.size(); ++k)
      excess += std::abs(values[k]) * ((component[columns[k]] != component[row] ? 1 : 0) - least_share);
  }
  return all_reduce(comm_of(coarse), excess, MPI_SUM) > 0;
}

} // namespace

Handle<MatNullSpace> rigid_motions(const Coordinates &coordinates, Mat interpolation,
                                   const std::optional<VertexBlocks> &blocks, Mat coarse)
{
  PetscInt size = 1, rows = 0, width = 0;
  check(MatGetBlockSize(coarse, &size));
  check(MatGetLocalSize(interpolation, &rows, &width));
  if (blocks) size = blocks->size;
  if (size != coordinates.dim || size < 2) return {};
  std::vector<PetscInt> component(width);
  for (PetscInt j = 0; j < width; ++j) component[j] = (blocks ? blocks->places[j] : j) % size;
  if (!couples_components(coarse, component) || !is_symmetric(coarse)) return {};

  const std::vector<Handle<Vec>> at = at_vertices(interpolation, coordinates.by_row(comm_of(coarse), rows));
  if (at.empty()) return {};
  std::vector<Handle<Vec>> motions;
  // A translation has a == b. Otherwise direction a moves with coordinate b, and b against a.
  for (PetscInt gap = 0; gap < size; ++gap)
    for (PetscInt a = 0, b = gap; b < size; ++a, ++b) {
      const VecValues<PetscScalar> motion(motions.emplace_back(vector_like(at[a])));
      const VecValues<const PetscScalar> along_a(at[a]), along_b(at[b]);
      for (PetscInt j = 0; j < width; ++j)
        motion[j] = component[j] == a ? (a == b ? 1.0 : along_b[j]) : component[j] == b ? -along_a[j] : 0.0;
    }
  constexpr PetscReal dependent = 1e-12; // Only rounding is dropped: far from the origin, a rotation is nearly a shift.
  return span_of(comm_of(coarse), motions, dependent);
}

bool knows_rotations(Mat coarse)
{
  MatNullSpace space = nullptr;
  PetscInt size = 1, count = 0;
  check(MatGetBlockSize(coarse, &size));
  check(MatGetNearNullSpace(coarse, &space));
  if (space) check(MatNullSpaceGetVecs(space, nullptr, &count, nullptr));
  return 1 < size && size < count;
}

} // namespace dbpatch
