// Setup plus solve, against PETSc's other preconditioners under CG.
#include "measure.hpp"

#include <algorithm>

namespace benchmark
{
namespace
{

struct Result {
  double time = PETSC_MAX_REAL;
  PetscInt iterations = -1;

  std::string text() const { return iterations < 0 ? "fails" : concat(milliseconds(time), " (", iterations, ")"); }
};

/// The fastest of some runs that converge. Every solver stops at the same true residual.
Result fastest(const models::Problem &problem, const std::vector<std::string> &variants, Mat interpolation = nullptr)
{
  Result best;
  for (const std::string &options : variants) {
    Result result;
    result.time = seconds(PETSC_COMM_SELF, [&] {
      const Handle<PC> pc = models::make_pc(problem.matrix, options);
      check(PCDBCoarseSetInterpolation(pc, interpolation));
      result.iterations = models::iterations(
          pc, problem.rhs, options + " -ksp_type cg -ksp_norm_type unpreconditioned -ksp_max_it 2000");
    });
    if (result.iterations >= 0 && result.time < best.time) best = result;
  }
  return best;
}

} // namespace

void compare_solves()
{
  const std::string combo = "-pc_type dbcombo",
                    hypre =
                        "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i "
                        "-pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_strong_threshold ";
  const std::vector<std::vector<std::string>> rivals
  {
#if defined(PETSC_HAVE_HYPRE)
    {hypre + "0.7",
     hypre +
         "0.5 -pc_hypre_boomeramg_agg_nl 1 -pc_hypre_boomeramg_no_CF -pc_hypre_boomeramg_relax_type_down SOR/Jacobi "
         "-pc_hypre_boomeramg_relax_type_up backward-SOR/Jacobi"},
#else
    {},
#endif
        {"-pc_type gamg", "-pc_type gamg -pc_gamg_agg_nsmooths 0 -mg_levels_ksp_type richardson -mg_levels_pc_type sor "
                          "-mg_levels_ksp_max_it 1"},
        {"-pc_type sor -pc_sor_symmetric"},
    {
      "-pc_type jacobi"
    }
  };
  print_heading("Setup plus solve, 3D Q5 on 10x10x10, ms (iterations)",
                {"problem", "dbcombo, given P", "dbcombo, matrix alone", "BoomerAMG", "GAMG", "SOR", "Jacobi",
                 "against the better AMG", "against the best"});
  const std::initializer_list<std::pair<std::string, models::PoissonSettings>> cases{
      {"equispaced", {3, 10, 5}},
      {"equispaced, smooth coefficient", {3, 10, 5, models::smooth}},
      {"Gauss-Lobatto", {3, 10, 5, models::constant, models::Nodes::lobatto}}};
  for (const auto &[name, settings] : cases) {
    models::Problem problem = make_problem(PETSC_COMM_SELF, settings);
    // The model's load is nearly an eigenvector, which would flatter the solvers without a coarse space.
    check(VecSetRandom(problem.exact, nullptr));
    check(MatMult(problem.matrix, problem.exact, problem.rhs));
    const Result given = fastest(problem, {combo, combo}, problem.interpolation),
                 alone = fastest(problem, {combo, combo});
    std::vector<std::string> row{name, given.text(), alone.text()};
    std::vector<double> times;
    for (const std::vector<std::string> &variants : rivals) {
      const Result result = fastest(problem, variants);
      row.push_back(result.text());
      times.push_back(result.time);
    }
    for (const double time : {std::min(times[0], times[1]), std::ranges::min(times)})
      row.push_back(concat(ratio(time / given.time), ", ", ratio(time / alone.time)));
    print_row(row);
  }
}

} // namespace benchmark
