#include "coarse/rigid.hpp"

#include "coarse/null_spaces.hpp"
#include "matrix/matrix_rows.hpp"
#include "matrix/trial.hpp"

namespace dbpatch
{
namespace
{

/// Collective. The sum of the forces that a translation of one component leaves in the others.
PetscReal forces_across(Mat coarse, const ColumnComponents &components)
{
  Handle<Vec> translation, forces;
  check(MatCreateVecs(coarse, translation.out(), forces.out()));
  PetscReal sum = 0;
  for (PetscInt c = 0; c < components.count; ++c) {
    std::ranges::transform(components.of, VecValues<PetscScalar>(translation).begin(),
                           [&](PetscInt own) { return own == c ? 1.0 : 0.0; });
    check(MatMult(coarse, translation, forces));
    for (std::size_t j = 0; const PetscScalar force : VecValues<const PetscScalar>(forces))
      sum += components.of[j++] != c ? std::abs(force) : 0;
  }
  return all_reduce(comm_of(coarse), sum, MPI_SUM);
}

} // namespace

bool is_like_a_solid(Mat coarse, const ColumnComponents &components)
{
  // The share of the couplings that lie between components. A vector Laplacian has none, and isotropic elasticity over
  // 0.1. A lower bound would give GAMG more problems on which BoomerAMG is the default.
  constexpr PetscReal least_share = 0.02;
  // The share of those that a translation may leave. They cancel in a solid, and not at all between fields that react.
  constexpr PetscReal most_left = 0.5;
  if (components.count != 2 && components.count != 3) return false;
  std::array<PetscReal, 2> sums{}; // Within a component, and across.
  {
    const OwnedRows rows(coarse);
    for (PetscInt row = 0; row < rows.count; ++row) {
      const auto columns = rows.diagonal.columns(row);
      const auto values = rows.diagonal.values(row);
      for (std::size_t k = 0; k < columns.size(); ++k)
        sums[components.of[columns[k]] != components.of[row] ? 1 : 0] += std::abs(values[k]);
    }
  }
  all_reduce_in_place(comm_of(coarse), std::span<PetscReal>(sums), MPI_SUM);
  const auto [within, across] = sums;
  return across > least_share * (within + across) && forces_across(coarse, components) < most_left * across &&
         is_symmetric(coarse);
}

Handle<MatNullSpace> rigid_motions(const Coordinates &coordinates, Mat interpolation,
                                   const std::optional<VertexBlocks> &blocks, Mat coarse)
{
  PetscInt rows = 0, width = 0;
  check(MatGetLocalSize(interpolation, &rows, &width));
  const ColumnComponents components(coarse, blocks);
  const auto &[size, component] = components;
  if (size != coordinates.dim || !is_like_a_solid(coarse, components)) return {};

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

PetscInt near_null_count(Mat coarse)
{
  MatNullSpace space = nullptr;
  PetscInt count = 0;
  check(MatGetNearNullSpace(coarse, &space));
  if (space) check(MatNullSpaceGetVecs(space, nullptr, &count, nullptr));
  return count;
}

bool knows_rotations(Mat coarse)
{
  PetscInt size = 1;
  check(MatGetBlockSize(coarse, &size));
  return 1 < size && size < near_null_count(coarse);
}

} // namespace dbpatch
