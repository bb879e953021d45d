// Prints Markdown tables of ratios, each measured side by side in this process. ./dev benchmark runs every section.
#include "measure.hpp"

#include <map>

static const char help[] = "Benchmarks. Options: -section <name>, -size <patch size>, -mesh<degree> <file>, -quick\n";

static void run_section()
{
  using namespace benchmark;
  const std::map<std::string, Action> sections{
      {"apply", compare_applies},     {"sizes", compare_sizes},
      {"setup", compare_setups},      {"incompressible", compare_incompressible},
      {"solve", compare_solves},      {"growth", compare_growth},
      {"features", compare_features}, {"experiment3", run_experiment3},
      {"ranks", compare_ranks},       {"exchange", measure_exchange},
      {"plex", compare_plex}};
  const std::string wanted = text_option("-section", "apply");
  std::string names;
  for (const auto &[name, section] : sections) names += " " + name;
  if (!sections.contains(wanted))
    dbpatch::fail(PETSC_ERR_ARG_WRONG, "There is no section ", wanted, ". Give one of", names);
  if ((wanted == "ranks" || wanted == "exchange") != (dbpatch::size_of(PETSC_COMM_WORLD) > 1))
    dbpatch::fail(PETSC_ERR_ARG_WRONG, "Run the sections ranks and exchange under mpiexec, and the others on one rank");
  sections.at(wanted)();
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCallAbort(PETSC_COMM_WORLD, dbpatch::guarded(run_section));
  PetscCall(PetscFinalize());
  return 0;
}
