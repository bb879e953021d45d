#include "transfer/no_vertices.hpp"

#include "fields/row_sums.hpp"
#include "transfer/interpolation.hpp"

namespace dbpatch
{

CoarseSpace space_without_vertices(const Operator &op, Sites sites)
{
  // In H(div), up to a third of the rows sum to zero by the chance of their signs.
  const bool has_constant = 2 * RowSums(op, op.halo).balanced_share() > 1;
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
