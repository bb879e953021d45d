#include "coarse/auxiliary.hpp"

namespace dbpatch
{

void AuxiliarySpaces::require_fit(Mat coarse) const
{
  together(comm_of(coarse), [&] {
    PetscInt unknowns = 0, edges = 0, faces = 0, columns = 0;
    check(MatGetLocalSize(coarse, &unknowns, nullptr));
    check(MatGetLocalSize(gradient, &edges, nullptr));
    if (curl) check(MatGetLocalSize(curl, &faces, &columns));
    if (curl && columns != edges)
      fail(PETSC_ERR_ARG_SIZ, "The discrete curl has ", columns, " local columns, and the gradient has ", edges,
           " local rows. Give both one for each edge, split over the ranks alike");
    if ((curl ? faces : edges) != unknowns)
      fail(PETSC_ERR_ARG_SIZ, "The discrete ", curl ? "curl" : "gradient", " has ", curl ? faces : edges,
           " local rows, and the interpolation has ", unknowns,
           " local columns. Give PCDBCoarseSetInterpolation() the lowest-order space, with its Dirichlet unknowns");
  });
}

void AuxiliarySpaces::give_to([[maybe_unused]] PC pc) const
{
#if defined(PETSC_HAVE_HYPRE)
  check(PCHYPRESetDiscreteGradient(pc, gradient));
  if (curl) check(PCHYPRESetDiscreteCurl(pc, curl));
  std::vector<PetscReal> values = vertices.values;
  check(PCSetCoordinates(pc, vertices.dim, static_cast<PetscInt>(values.size()) / vertices.dim, values.data()));
#endif
}

} // namespace dbpatch
