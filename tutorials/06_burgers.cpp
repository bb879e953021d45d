// Experiment 4 of Harper and Tuminaro: Burgers' equation up to a shock, here also solved with dbpatch.
//
//   06_burgers -ts_monitor -output .
//
// Every Newton step has a new Jacobian with the same pattern, so each setup starts from the last database. The table
// compares that with setups from nothing on the same matrices.
#include "models/burgers.hpp"
#include "models/program.hpp"
#include "models/solver.hpp"

#include <petscts.h>

using namespace models;

static const char help[] = "Burgers' equation with dbpatch. Options: -cells -steps -compare_setups -output <folder>\n";

namespace
{

/// Two PCs that only watch: one may reuse its last setup, and one may not.
struct Comparison {
  std::string type;
  std::array<Handle<PC>, 2> pcs;
  std::array<double, 2> seconds{};
};

struct Run {
  Burgers burgers;
  std::vector<Comparison> comparisons;
};

PetscErrorCode begin_step(TS ts)
{
  return dbpatch::guarded([&] {
    Run *run = nullptr;
    Vec u = nullptr;
    check(TSGetApplicationContext(ts, &run));
    check(TSGetSolution(ts, &u));
    run->burgers.begin_step(u);
  });
}

PetscErrorCode residual(TS, PetscReal, Vec u, Vec u_t, Vec result, void *context)
{
  return dbpatch::guarded([&] { static_cast<Run *>(context)->burgers.residual(u, u_t, result); });
}

PetscErrorCode jacobian(TS, PetscReal, Vec u, Vec, PetscReal shift, Mat, Mat, void *context)
{
  return dbpatch::guarded([&] {
    Run &run = *static_cast<Run *>(context);
    run.burgers.jacobian(u, shift);
    for (Comparison &comparison : run.comparisons)
      for (std::size_t i = 0; i < 2; ++i) {
        const double start = MPI_Wtime();
        check(PCSetUp(comparison.pcs[i]));
        comparison.seconds[i] += MPI_Wtime() - start;
      }
  });
}

void write_results(const std::string &folder, const Burgers &burgers, Vec u)
{
  Handle<PetscViewer> viewer;
  check(PetscViewerBinaryOpen(PETSC_COMM_WORLD, (folder + "/solutions.bin").c_str(), FILE_MODE_WRITE, viewer.out()));
  for (Vec solution : {burgers.initial.get(), u}) check(VecView(solution, viewer));
  for (const auto &[name, options] : {std::pair("/paper.csv", paper_settings), {"/defaults.csv", ""}}) {
    check(PetscViewerASCIIOpen(PETSC_COMM_WORLD, (folder + name).c_str(), viewer.out()));
    check(PCDBPatchViewCompressibility(make_pc(burgers.mesh.matrix, options), viewer));
  }
}

void solve()
{
  const int steps = number("-steps", 50, 1, 100000);
  Run run{{PETSC_COMM_WORLD, number("-cells", 100, 2, 5000), 1.0 / steps}};
  Mat matrix = run.burgers.mesh.matrix;
  if (flag("-compare_setups"))
    for (const std::string type : {"dbpatch", "dbcombo"})
      run.comparisons.push_back(
          {type, {make_pc(matrix, "-pc_type " + type), make_pc(matrix, "-pc_dbpatch_reuse 0 -pc_type " + type)}});

  Handle<TS> ts;
  Handle<Vec> u;
  KSP ksp = nullptr;
  PC pc = nullptr;
  SNES snes = nullptr;
  check(VecDuplicate(run.burgers.initial, u.out()));
  check(VecCopy(run.burgers.initial, u));
  check(TSCreate(PETSC_COMM_WORLD, ts.out()));
  check(TSSetType(ts, TSTHETA));
  check(TSSetApplicationContext(ts, &run));
  check(TSSetPreStep(ts, begin_step));
  check(TSSetIFunction(ts, nullptr, residual, &run));
  check(TSSetIJacobian(ts, matrix, matrix, jacobian, &run));
  check(TSSetTimeStep(ts, 1.0 / steps));
  check(TSSetMaxSteps(ts, steps));
  check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  check(TSGetSNES(ts, &snes));
  check(SNESGetKSP(snes, &ksp));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCDBPATCH));
  check(TSSetFromOptions(ts));
  check(TSSolve(ts, u));

  PetscInt newton = 0, gmres = 0;
  PetscReal least = 0, most = 0;
  check(TSGetSNESIterations(ts, &newton));
  check(TSGetKSPIterations(ts, &gmres));
  check(VecMin(u, nullptr, &least));
  check(VecMax(u, nullptr, &most));
  print_heading("Burgers' equation to t = 1",
                {"steps", "Newton iterations", "GMRES iterations", "patches", "last entries", "least u", "largest u"});
  print_row({concat(steps), concat(newton), concat(gmres), concat(patch_count(pc)), concat(entry_count(pc)),
             concat(least), concat(most)});
  if (!run.comparisons.empty())
    print_heading("All its setups", {"type", "from the last, ms", "from nothing, ms", "gain"});
  for (const auto &[type, pcs, seconds] : run.comparisons)
    print_row({type, concat(std::lround(1e3 * seconds[0])), concat(std::lround(1e3 * seconds[1])),
               concat(std::round(10 * seconds[1] / seconds[0]) / 10, 'x')});
  if (const std::string folder = text("-output"); !folder.empty()) write_results(folder, run.burgers, u);
}

} // namespace

int main(int argc, char **argv) { return run(argc, argv, help, solve); }
