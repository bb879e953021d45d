// Steps Burgers' equation on the unit square up to a shock, which is Experiment 4 of Harper and Tuminaro.
// models/burgers.hpp states the equation and its stabilization. Here its Newton steps are also solved with dbpatch.
//
//   06_burgers -ts_monitor -output .
//
// Every Newton step has a new Jacobian with the same pattern, so each setup starts from the last database. With
// -compare_setups, a table compares that with setups from nothing on the same matrices.
//
// Copy with this file: models/common.hpp, and the .hpp and .cpp files of models/basis, models/burgers,
// models/cell_values and models/poisson.
#include "models/burgers.hpp"

#include <pcdbpatch.h>
#include <petscts.h>

#include <string>

static const char help[] = "Burgers' equation with dbpatch. Options: -cells -steps -compare_setups -output <folder>\n";

namespace
{

/// Two PCs that only watch: the first may reuse its last setup, and the second may not.
struct Comparison {
  PCType type;
  std::array<PC, 2> pcs{};
  std::array<double, 2> seconds{};
};

struct Run {
  models::Burgers burgers;
  std::vector<Comparison> comparisons;
};

PetscErrorCode begin_step(TS ts)
{
  Run *run = nullptr;
  Vec u = nullptr;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &run));
  PetscCall(TSGetSolution(ts, &u));
  PetscCall(run->burgers.begin_step(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode residual(TS, PetscReal, Vec u, Vec u_t, Vec result, void *context)
{
  return static_cast<Run *>(context)->burgers.residual(u, u_t, result);
}

PetscErrorCode jacobian(TS, PetscReal, Vec u, Vec, PetscReal shift, Mat, Mat, void *context)
{
  Run &run = *static_cast<Run *>(context);

  PetscFunctionBeginUser;
  PetscCall(run.burgers.jacobian(u, shift));
  for (Comparison &comparison : run.comparisons)
    for (std::size_t i = 0; i < 2; ++i) {
      const double start = MPI_Wtime();
      PetscCall(PCSetUp(comparison.pcs[i]));
      comparison.seconds[i] += MPI_Wtime() - start;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode create_pc(Mat matrix, PCType type, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetOperators(*pc, matrix, matrix));
  PetscCall(PCSetType(*pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Steps u to t = 1, and prints what that took.
PetscErrorCode integrate(Run &run, int steps, Vec u)
{
  TS ts = nullptr;
  SNES snes = nullptr;
  KSP ksp = nullptr;
  PC pc = nullptr;
  PetscInt newton = 0, gmres = 0, patches = 0, entries = 0;
  PetscReal least = 0, most = 0;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSTHETA));
  PetscCall(TSSetApplicationContext(ts, &run));
  PetscCall(TSSetPreStep(ts, begin_step));
  PetscCall(TSSetIFunction(ts, nullptr, residual, &run));
  PetscCall(TSSetIJacobian(ts, run.burgers.mesh.matrix, run.burgers.mesh.matrix, jacobian, &run));
  PetscCall(TSSetTimeStep(ts, 1.0 / steps));
  PetscCall(TSSetMaxSteps(ts, steps));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDBPATCH));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(TSGetSNESIterations(ts, &newton));
  PetscCall(TSGetKSPIterations(ts, &gmres));
  PetscCall(PCDBPatchGetCounts(pc, &patches, &entries));
  PetscCall(VecMin(u, nullptr, &least));
  PetscCall(VecMax(u, nullptr, &most));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD,
                  "\n### Burgers' equation to t = 1\n\n"
                  "| steps | Newton iterations | GMRES iterations | patches | last entries | least u | largest u |\n"
                  "| --- | --- | --- | --- | --- | --- | --- |\n"));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "| %d | %" PetscInt_FMT " | %" PetscInt_FMT " | %" PetscInt_FMT " | %" PetscInt_FMT
                        " | %g | %g |\n",
                        steps, newton, gmres, patches, entries, least, most));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Writes the first and the last solution, and the size of the last Jacobian's database against the tolerance.
PetscErrorCode write_results(const std::string &folder, const models::Burgers &burgers, Vec u)
{
  PetscViewer viewer = nullptr;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, (folder + "/solutions.bin").c_str(), FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(burgers.initial, viewer));
  PetscCall(VecView(u, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  for (const bool as_published : {true, false}) {
    const std::string path = folder + (as_published ? "/paper.csv" : "/defaults.csv");
    PC pc = nullptr;

    PetscCall(create_pc(burgers.mesh.matrix, PCDBPATCH, &pc));
    if (as_published) { // Turns off what the library adds to the paper's method.
      PetscCall(PCDBPatchSetScale(pc, PETSC_FALSE));
      PetscCall(PCDBPatchSetAlign(pc, PETSC_FALSE));
      PetscCall(PCDBPatchSetWeights(pc, PC_DBPATCH_WEIGHTS_LEFT));
      PetscCall(PCDBPatchSetMatch(pc, PC_DBPATCH_MATCH_FIRST));
    }
    PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, path.c_str(), &viewer));
    PetscCall(PCDBPatchViewCompressibility(pc, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(PCDestroy(&pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

int main(int argc, char **argv)
{
  Run run;
  Vec u = nullptr;
  int cells = 100, steps = 50;
  PetscBool compare = PETSC_FALSE;
  char folder[PETSC_MAX_PATH_LEN] = "";

  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCall(models::get_option("-cells", 2, 5000, &cells));
  PetscCall(models::get_option("-steps", 1, 100000, &steps));
  PetscCall(PetscOptionsGetBool(nullptr, nullptr, "-compare_setups", &compare, nullptr));
  PetscCall(PetscOptionsGetString(nullptr, nullptr, "-output", folder, sizeof(folder), nullptr));

  PetscCall(run.burgers.create(PETSC_COMM_WORLD, cells, 1.0 / steps));
  if (compare) run.comparisons = {{PCDBPATCH}, {PCDBCOMBO}};
  for (auto &[type, pcs, seconds] : run.comparisons) {
    for (PC &pc : pcs) PetscCall(create_pc(run.burgers.mesh.matrix, type, &pc));
    PetscCall(PCDBPatchSetReuse(pcs[1], PETSC_FALSE));
  }
  PetscCall(VecDuplicate(run.burgers.initial, &u));
  PetscCall(VecCopy(run.burgers.initial, u));
  PetscCall(integrate(run, steps, u));

  if (compare)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n### All its setups\n\n"
                                            "| type | from the last, ms | from nothing, ms | gain |\n"
                                            "| --- | --- | --- | --- |\n"));
  for (auto &[type, pcs, seconds] : run.comparisons) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "| %s | %.0f | %.0f | %.1fx |\n", type, 1e3 * seconds[0], 1e3 * seconds[1],
                          seconds[1] / seconds[0]));
    for (PC &pc : pcs) PetscCall(PCDestroy(&pc));
  }
  if (folder[0]) PetscCall(write_results(folder, run.burgers, u));

  PetscCall(VecDestroy(&u));
  PetscCall(run.burgers.destroy());
  PetscCall(PetscFinalize());
  return 0;
}
