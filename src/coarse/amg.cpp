#include "coarse/amg.hpp"

#include "base/comm.hpp"

#include <initializer_list>

namespace dbpatch
{
namespace
{

PC pc_of(KSP ksp)
{
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  return pc;
}

/// BoomerAMG's settings have no functions, so they pass through a database of their own.
void set_privately(PC pc, std::initializer_list<std::pair<const char *, const char *>> settings)
{
  const char *prefix = nullptr;
  PetscOptions mine = nullptr, users = nullptr;
  check(PCGetOptionsPrefix(pc, &prefix));
  check(PetscObjectGetOptions(object(pc), &users));
  check(PetscOptionsCreate(&mine));
  const Finally restore([&] {
    (void)PetscObjectSetOptions(object(pc), users);
    return PetscOptionsDestroy(&mine);
  });
  for (const auto &[name, value] : settings)
    check(PetscOptionsSetValue(mine, concat('-', prefix ? prefix : "", "pc_hypre_boomeramg_", name).c_str(), value));
  check(PetscObjectSetOptions(object(pc), mine));
  check(PCSetFromOptions(pc));
}

} // namespace

Handle<KSP> make_coarse_solver(PC owner)
{
  Handle<KSP> ksp;
  const char *prefix = nullptr;
  PetscOptions options = nullptr;
  check(KSPCreate(comm_of(owner), ksp.out()));
  check(PCGetOptionsPrefix(owner, &prefix));
  check(KSPSetOptionsPrefix(ksp, concat(prefix ? prefix : "", "dbcoarse_").c_str()));
  check(PetscObjectGetOptions(object(owner), &options));
  check(PetscObjectSetOptions(object(ksp), options));
  check(PetscObjectIncrementTabLevel(object(ksp), object(owner), 1));
  check(KSPSetType(ksp, KSPPREONLY));
#if defined(PETSC_HAVE_HYPRE)
  check(PCSetType(pc_of(ksp), PCHYPRE));
#else
  check(PCSetType(pc_of(ksp), PCGAMG));
#endif
  return ksp;
}

bool uses_boomeramg(KSP ksp) { return has_type(pc_of(ksp), PCHYPRE); }

void tune_coarse_solver(KSP ksp, Mat coarse)
{
  if (!uses_boomeramg(ksp)) return;
  MatInfo info;
  MatNullSpace null_space = nullptr;
  PetscInt rows = 0, block = 1;
  check(MatGetInfo(coarse, MAT_GLOBAL_SUM, &info));
  check(MatGetSize(coarse, &rows, nullptr));
  check(MatGetBlockSize(coarse, &block));
  check(MatGetNullSpace(coarse, &null_space));
  // A vertex has at most 9 neighbours on average in two dimensions, and at least 13 in three.
  const bool solid = info.nz_used > 11.0 * static_cast<double>(rows) * static_cast<double>(block);
  // Half the sweeps halve the cost of a cycle there, and a scalar problem takes no more iterations for it.
  const bool one_way = solid && block == 1;
  set_privately(pc_of(ksp), {{"coarsen_type", solid ? "HMIS" : "Falgout"},
                             {"interp_type", solid ? "ext+i" : "classical"},
                             {"P_max", solid ? "4" : "0"},
                             {"no_CF", solid ? "true" : "false"},
                             {"relax_type_down", one_way ? "SOR/Jacobi" : "symmetric-SOR/Jacobi"},
                             {"relax_type_up", one_way ? "backward-SOR/Jacobi" : "symmetric-SOR/Jacobi"},
                             {"strong_threshold", block > 1 ? "0.5" : "0.25"},
                             {"relax_type_coarse", null_space ? "symmetric-SOR/Jacobi" : "Gaussian-elimination"}});
}

void check_solvable(KSP ksp, Mat coarse)
{
  if (!uses_boomeramg(ksp) && !has_type(pc_of(ksp), PCGAMG)) return;
  Handle<Vec> diagonal;
  PetscInt first = 0;
  check(MatCreateVecs(coarse, nullptr, diagonal.out()));
  check(MatGetDiagonal(coarse, diagonal));
  check(VecGetOwnershipRange(diagonal, &first, nullptr));
  together(comm_of(coarse), [&] {
    const VecValues<const PetscScalar> values(diagonal);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (PetscIsInfOrNanScalar(values[i]))
        fail_numerically(PC_FACTOR_OTHER, "There is a NaN or Inf in row ", first + i,
                         " of the coarse operator. Check the code that assembles the matrix");
      if (values[i] == 0.0)
        fail_numerically(PC_FACTOR_NUMERIC_ZEROPIVOT, "The coarse operator has a zero diagonal in row ", first + i,
                         ", so multigrid cannot smooth it. For a saddle point, use this PC on the velocity block of a "
                         "PCFIELDSPLIT, or choose another -dbcoarse_pc_type");
    }
  });
}

} // namespace dbpatch
