#include "support/harness.hpp"

#include <utility>

namespace models
{

using dbpatch::check;

Problem poisson(MPI_Comm comm, const PoissonSettings &settings)
{
  Poisson made;
  const dbpatch::Finally destroy([&] { return destroy_poisson(&made); });
  check(create_poisson(comm, settings, &made));
  return {Handle<Mat>(made.matrix),
          Handle<Mat>(made.interpolation),
          Handle<Vec>(made.rhs),
          Handle<Vec>(made.exact),
          {std::move(made.cell_unknowns), {made.cell_offsets.begin(), made.cell_offsets.end()}},
          std::move(made.coordinates)};
}

void set_patches(PC pc, const Ragged<PetscInt> &patches)
{
  const std::vector<PetscInt> offsets(patches.offsets.begin(), patches.offsets.end());
  check(PCDBPatchSetPatches(pc, static_cast<PetscInt>(patches.size()), offsets.data(), patches.data.data()));
}

ScopedOptions::ScopedOptions(const std::string &text)
{
  check(PetscOptionsCreate(&options_));
  check(PetscOptionsInsertString(options_, text.c_str()));
  check(PetscOptionsPush(options_));
}

ScopedOptions::~ScopedOptions()
{
  (void)PetscOptionsPop();
  (void)PetscOptionsDestroy(&options_);
}

Handle<PC> make_pc(Mat matrix, const std::string &options)
{
  const ScopedOptions scope("-pc_type dbpatch -pc_dbpatch_warn 0 " + options);
  Handle<PC> pc;
  check(PCCreate(dbpatch::comm_of(matrix), pc.out()));
  check(PCSetOperators(pc, matrix, matrix));
  check(PCSetFromOptions(pc));
  return pc;
}

PetscInt iterations(PC pc, Vec rhs, const std::string &options)
{
  const ScopedOptions scope(options);
  Handle<KSP> ksp;
  check(KSPCreate(dbpatch::comm_of(pc), ksp.out()));
  check(KSPSetPC(ksp, pc));
  check(KSPSetSkipPCSetFromOptions(ksp, PETSC_TRUE));
  check(KSPSetType(ksp, KSPGMRES));
  check(KSPGMRESSetRestart(ksp, 20));
  check(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 10000));
  check(KSPSetFromOptions(ksp));
  if (dbpatch::has_type(ksp, KSPGMRES)) check(KSPSetPCSide(ksp, PC_RIGHT));

  Handle<Vec> solution;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt count = 0;
  check(VecDuplicate(rhs, solution.out()));
  check(KSPSolve(ksp, rhs, solution));
  check(KSPGetConvergedReason(ksp, &reason));
  check(KSPGetIterationNumber(ksp, &count));
  return reason > 0 ? count : -1;
}

PetscInt patch_count(PC pc)
{
  PetscInt count = 0;
  check(PCDBPatchGetCounts(pc, &count, nullptr));
  return count;
}

PetscInt entry_count(PC pc)
{
  PetscInt count = 0;
  check(PCDBPatchGetCounts(pc, nullptr, &count));
  return count;
}

} // namespace models
