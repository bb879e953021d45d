#include "transfer/no_vertices.hpp"

#include "base/hash.hpp"
#include "fields/balance.hpp"
#include "transfer/interpolation.hpp"

namespace dbpatch
{
namespace
{

/// Collective. Whether most rows of a sample sum to zero. In H(div), up to a third do by the chance of their signs.
bool most_rows_sum_to_zero(const Operator &op)
{
  constexpr std::size_t sampled = 128; // On each rank. It is enough to tell a third from a half.
  PetscInt margin = 0;
  for (std::size_t s = 0; s < sampled && op.rows.count > 0; ++s) {
    const auto row = static_cast<PetscInt>(mix(9, s) % op.rows.count);
    if (op.constrained[row]) continue;
    PetscScalar sum = 0;
    op.local().for_row(row, [&](PetscInt, PetscScalar value) { sum += value; });
    margin += std::abs(sum) < balanced_sum * std::abs(op.diagonal[row]) ? 1 : -1;
  }
  return all_reduce(op.halo.comm, margin, MPI_SUM) > 0;
}

} // namespace

CoarseSpace space_without_vertices(const Operator &op, Sites sites)
{
  const bool has_constant = most_rows_sum_to_zero(op);
  const char *spaces = sites == Sites::edges ? "H(curl)" : "H(div) or H(curl)";
  CoarseSpace space;
  space.findings = {concat("the unknowns lie on ", sites == Sites::edges ? "edges" : "facets", " and none at vertices",
                           has_constant ? concat(". If this is ", spaces, ",") : concat(", as in ", spaces, ", so"),
                           " the coarse space does not suit this matrix, and the iterations grow with the mesh"),
                    "for those spaces, call set_function_space(), or give stars, PCDBCoarseSetInterpolation() and "
                    "PCDBCoarseSetAuxiliarySpaces()"};
  space.lacks_vertices = !has_constant;
  if (space.lacks_vertices)
    space.interpolation = make_aij(op.halo.comm, {{}, std::vector<std::size_t>(op.rows.count + 1)}, {}, 0, 1);
  return space;
}

} // namespace dbpatch
