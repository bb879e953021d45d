// The time and memory of PCSetUp.
#include "baselines.hpp"

#include <fstream>

namespace benchmark
{
namespace
{

using models::make_pc;
using models::PoissonSettings;

/// A line of Linux's account of this process, in bytes.
double process_memory(const std::string &name)
{
  std::ifstream status("/proc/self/status");
  double kilobytes = 0;
  for (std::string word; status >> word;)
    if (word == name) status >> kilobytes;
  return 1024 * kilobytes;
}

} // namespace

void compare_setups()
{
  print_heading("Setup, and PCASM", {"problem", "setup ms", "in MatMults", "without alignment ms", "(a) setup ms",
                                     "setup against (a)", "apply against (a)"});
  const std::initializer_list<std::pair<std::string, PoissonSettings>> cases{
      {"3D Q3", {3, 14, 3}}, {"3D Q5", {3, 10, 5}}, {"3D Q5, smooth coefficient", {3, 10, 5, models::smooth}}};
  for (const auto &[name, settings] : cases) {
    const models::Problem problem = make_problem(PETSC_COMM_SELF, settings);
    const auto setups = best_of(PETSC_COMM_SELF, 3,
                                {setting_up(problem.matrix, ""), multiplying(problem.matrix),
                                 setting_up(problem.matrix, "-pc_dbpatch_align 0")});
    Handle<PC> stock;
    double stock_setup = PETSC_MAX_REAL;
    for (int round = 0; round < 2; ++round) {
      stock.reset();
      stock_setup = std::min(stock_setup, seconds(PETSC_COMM_SELF, [&] { stock = make_asm(problem); }));
    }
    const auto times = best_of(PETSC_COMM_SELF, 10, {applying(make_pc(problem.matrix)), applying(stock)});
    print_row({concat(name, ", ", problem.patches.size(), " cells"), milliseconds(setups[0]),
               ratio(setups[0] / setups[1]), milliseconds(setups[2]), milliseconds(stock_setup),
               ratio(stock_setup / setups[0]), ratio(times[1] / times[0])});
  }
}

void compare_growth()
{
  print_heading("Ten times the patches, 2D Q4", {"problem", "patches", "entries", "setup", "apply", "memory"});
  const std::initializer_list<std::tuple<std::string, models::Coefficient, unsigned, std::string>> cases{
      {"smooth coefficient", models::smooth, 0, ""},
      {"noise, tolerance 1e-8", models::noise, 0, "-pc_dbpatch_tol 1e-8"},
      {"noise, the defaults", models::noise, 0, ""}};
  for (const auto &[name, rho, shuffle, options] : cases) {
    const models::Problem small =
        make_problem(PETSC_COMM_SELF, {.dim = 2, .cells = 136, .degree = 4, .rho = rho, .shuffle = shuffle});
    const models::Problem large =
        make_problem(PETSC_COMM_SELF, {.dim = 2, .cells = 430, .degree = 4, .rho = rho, .shuffle = shuffle});
    const auto setups =
        best_of(PETSC_COMM_SELF, 3, {setting_up(small.matrix, options), setting_up(large.matrix, options)});
    const Handle<PC> few = make_pc(small.matrix, options), many = make_pc(large.matrix, options);
    const auto times = best_of(PETSC_COMM_SELF, 15, {applying(few), applying(many)});
    print_row({name, concat(small.patches.size(), " to ", large.patches.size()),
               concat(models::entry_count(few), " to ", models::entry_count(many)), ratio(setups[1] / setups[0]),
               ratio(times[1] / times[0]), ratio(bytes_held(many) / bytes_held(few))});
  }
}

void run_experiment3()
{
  print_heading("The paper's Experiment 3", {"database", "entries", "GMRES iterations", "MB held",
                                             "MB of peak memory added", "setup ms", "in MatMults", "apply ms"});
  const models::Problem problem = make_problem(PETSC_COMM_SELF, {3, 20, 5});
  const double product = best_of(PETSC_COMM_SELF, 3, {multiplying(problem.matrix)}).front();
  const std::initializer_list<std::pair<std::string, std::string>> cases{
      {"l1, 1e-7", models::paper_settings + "-pc_dbpatch_metric l1 -pc_dbpatch_tol 1e-7"},
      {"our defaults", ""},
      {"`none`", models::paper_settings + "-pc_dbpatch_database_type none"}};
  for (const auto &[name, options] : cases) {
    const Handle<PC> pc = make_pc(problem.matrix, options);
    std::ofstream("/proc/self/clear_refs") << "5"; // Brings the recorded peak down to the present use.
    const double before = process_memory("VmRSS:"), setup = seconds(PETSC_COMM_SELF, [&] { check(PCSetUp(pc)); });
    const double added = process_memory("VmHWM:") - before, apply = best_of(PETSC_COMM_SELF, 5, {applying(pc)}).front();
    print_row({name, concat(models::entry_count(pc)),
               concat(models::iterations(pc, problem.rhs, "-ksp_rtol 1e-7 -ksp_gmres_restart 50")),
               megabytes(bytes_held(pc)), megabytes(added), milliseconds(setup), ratio(setup / product),
               milliseconds(apply)});
  }
}

} // namespace benchmark
