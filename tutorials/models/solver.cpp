#include "models/solver.hpp"

#include <array>

namespace models
{

using dbpatch::check;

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
  const ScopedOptions scope("-pc_type dbpatch " + options);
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

bool flag(const char *option)
{
  PetscBool value = PETSC_FALSE;
  check(PetscOptionsGetBool(nullptr, nullptr, option, &value, nullptr));
  return value;
}

int number(const char *option, int fallback, int least, int most)
{
  PetscInt value = fallback;
  check(PetscOptionsGetInt(nullptr, nullptr, option, &value, nullptr));
  if (value < least || value > most)
    dbpatch::fail(PETSC_ERR_ARG_OUTOFRANGE, option, " is ", value, ". Give a value from ", least, " to ", most);
  return static_cast<int>(value);
}

std::string text(const char *option, const std::string &fallback)
{
  std::array<char, PETSC_MAX_PATH_LEN> value{};
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsGetString(nullptr, nullptr, option, value.data(), value.size(), &set));
  return set ? value.data() : fallback;
}

void print_heading(const std::string &title, const std::vector<std::string> &columns)
{
  check(PetscPrintf(PETSC_COMM_WORLD, "\n### %s\n\n", title.c_str()));
  print_row(columns);
  print_row(std::vector<std::string>(columns.size(), "---"));
}

void print_row(const std::vector<std::string> &cells)
{
  std::string line = "|";
  for (const std::string &cell : cells) line += " " + cell + " |";
  check(PetscPrintf(PETSC_COMM_WORLD, "%s\n", line.c_str()));
}

} // namespace models
