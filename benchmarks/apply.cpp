// The speed of PCApply.
#include "baselines.hpp"

#include <cmath>

namespace benchmark
{
namespace
{

using models::make_pc;
using models::PoissonSettings;

constexpr int rounds = 15;

/// Those that are done, which are fewer than 2 n^2 for each patch where an entry is folded.
double flops_of(const Action &apply)
{
  PetscLogDouble before = 0, after = 0;
  check(PetscGetFlops(&before));
  apply();
  check(PetscGetFlops(&after));
  return after - before;
}

void compare(const std::string &title, std::initializer_list<PoissonSettings> cases)
{
  print_heading(
      title, {"patch size", "patches", "dbpatch ms", "(b) ms", "(c) ms", "against (b)", "against (c)", "of FMA peak"});
  int only = 0;
  check(models::get_option("-size", 0, 65535, &only));
  for (const PoissonSettings &settings : cases) {
    if (only > 0 && only != std::lround(std::pow(settings.degree + 1, settings.dim))) continue;
    const models::Problem problem = make_problem(PETSC_COMM_SELF, settings);
    const Handle<PC> pc = make_pc(problem.matrix);
    models::set_patches(pc, problem.patches);
    const auto times =
        best_of(PETSC_COMM_SELF, rounds,
                {applying(pc), applying(make_all_inverses(problem)), applying(make_shared_factors(problem))});
    const double peak = fma_peak();
    print_row({concat(problem.patches[0].size()), concat(problem.patches.size()), milliseconds(times[0]),
               milliseconds(times[1]), milliseconds(times[2]), ratio(times[1] / times[0]), ratio(times[2] / times[0]),
               peak > 0 ? concat(std::lround(100 * flops_of(applying(pc)) / times[0] / peak), "% of ",
                                 std::lround(peak / 1e9), " Gflop/s")
                        : "-"});
  }
}

Action applying_block(PC pc, Mat matrix, PetscInt columns)
{
  Handle<Mat> x, y;
  PetscInt rows = 0;
  check(MatGetSize(matrix, &rows, nullptr));
  check(MatCreateSeqDense(PETSC_COMM_SELF, rows, columns, nullptr, x.out()));
  check(MatSetRandom(x, nullptr));
  check(MatDuplicate(x, MAT_COPY_VALUES, y.out()));
  return [=] { check(PCMatApply(pc, x, y)); };
}

} // namespace

void compare_applies() { compare("Apply", {{2, 500, 2}, {3, 50, 2}, {2, 200, 5}, {3, 32, 3}, {3, 20, 5}}); }

void compare_sizes()
{
  compare("Apply at other sizes",
          {{2, 700, 1}, {2, 300, 3}, {2, 120, 6}, {3, 20, 4}, {3, 10, 6}, {3, 6, 9}, {3, 5, 10}});
}

void compare_incompressible()
{
  print_heading("Patches that do not compress", {"patch size", "patches", "entries", "apply ms", "(b) ms",
                                                 "against (b)", "setup ms", "`none` ms", "setup over `none`"});
  const std::string tight = "-pc_dbpatch_tol 1e-8";
  for (const PoissonSettings &settings : std::initializer_list<PoissonSettings>{{2, 500, 2, models::noise},
                                                                                {3, 36, 2, models::noise},
                                                                                {2, 160, 5, models::noise},
                                                                                {3, 20, 3, models::noise},
                                                                                {3, 9, 5, models::noise}}) {
    const models::Problem problem = make_problem(PETSC_COMM_SELF, settings);
    const auto setups =
        best_of(PETSC_COMM_SELF, 3,
                {setting_up(problem.matrix, tight), setting_up(problem.matrix, "-pc_dbpatch_database_type none")});
    const Handle<PC> pc = make_pc(problem.matrix, tight);
    const auto times = best_of(PETSC_COMM_SELF, rounds, {applying(pc), applying(make_all_inverses(problem))});
    print_row({concat(problem.patches[0].size()), concat(problem.patches.size()), concat(models::entry_count(pc)),
               milliseconds(times[0]), milliseconds(times[1]), ratio(times[1] / times[0]), milliseconds(setups[0]),
               milliseconds(setups[1]), ratio(setups[0] / setups[1])});
  }
}

void compare_features()
{
  print_heading("Options of the apply, 3D Q3",
                {"database", "apply ms", "transpose ms", "single ms", "BLAS kernel ms", "12 columns, ms for each"});
  const models::Problem problem = make_problem(PETSC_COMM_SELF, {3, 24, 3});
  for (const std::string type : {"greedy", "none"}) {
    const std::string options = "-pc_dbpatch_database_type " + type;
    const Handle<PC> pc = make_pc(problem.matrix, options);
    const Action transposed = [&] { check(PCApplyTranspose(pc, problem.rhs, problem.exact)); };
    const auto times =
        best_of(PETSC_COMM_SELF, rounds,
                {applying(pc), transposed, applying(make_pc(problem.matrix, options + " -pc_dbpatch_precision single")),
                 applying(make_pc(problem.matrix, options + " -pc_dbpatch_kernel blas")),
                 applying_block(pc, problem.matrix, 12)});
    print_row({"`" + type + "`", milliseconds(times[0]), milliseconds(times[1]), milliseconds(times[2]),
               milliseconds(times[3]), milliseconds(times[4] / 12)});
  }
}

} // namespace benchmark
