// Setup plus solve on a Gmsh mesh that is given as a DMPlex, against PETSc's stock solvers.
#include "measure.hpp"

#include <petscdmplex.h>
#include <petscds.h>
#include <petscsnes.h>

#include <algorithm>
#include <array>
#include <tuple>

namespace benchmark
{
namespace
{

/// Poisson's equation, with the side x = 0 eliminated as Dirichlet.
struct PlexProblem {
  PlexProblem(const std::string &file, PetscInt degree)
  {
    const models::ScopedOptions scope("-dm_plex_filename " + file);
    const auto gradients = [](PetscInt dim, auto... rest) {
      PetscScalar *g3 = std::get<sizeof...(rest) - 1>(std::tuple(rest...));
      for (PetscInt d = 0; d < dim; ++d) g3[d * dim + d] = 1;
    };
    const PetscInt marked = 1;
    Handle<PetscFE> element;
    Handle<Vec> local, solution;
    PetscDS equations = nullptr;
    DMLabel wall = nullptr;
    check(DMCreate(PETSC_COMM_SELF, dm.out()));
    check(DMSetType(dm, DMPLEX));
    check(DMSetFromOptions(dm));
    check(PetscFECreateLagrange(PETSC_COMM_SELF, 3, 1, PETSC_TRUE, degree, degree - 1, element.out()));
    check(DMAddField(dm, nullptr, dbpatch::object(element)));
    check(DMCreateDS(dm));
    check(DMGetDS(dm, &equations));
    check(PetscDSSetJacobian(equations, 0, 0, nullptr, nullptr, nullptr, gradients));
    check(DMGetCoordinatesLocalSetUp(dm));
    check(DMCreateLabel(dm, "wall"));
    check(DMGetLabel(dm, "wall", &wall));
    PetscInt first = 0, end = 0;
    check(DMPlexGetHeightStratum(dm, 1, &first, &end));
    for (PetscInt face = first; face < end; ++face) {
      std::array<PetscReal, 3> centre{};
      check(DMPlexComputeCellGeometryFVM(dm, face, nullptr, centre.data(), nullptr));
      if (centre[0] < 1e-9) check(DMLabelSetValue(wall, face, marked));
    }
    check(DMPlexLabelComplete(dm, wall));
    check(DMAddBoundary(dm, DM_BC_ESSENTIAL, "wall", wall, 1, &marked, 0, 0, nullptr, nullptr, nullptr, nullptr,
                        nullptr));
    check(DMCreateMatrix(dm, matrix.out()));
    check(DMCreateLocalVector(dm, local.out()));
    check(DMPlexSNESComputeJacobianFEM(dm, local, matrix, matrix, nullptr));
    check(MatCreateVecs(matrix, solution.out(), rhs.out()));
    check(VecSetRandom(solution, nullptr));
    check(MatMult(matrix, solution, rhs));
  }

  Handle<PC> make_combo(const std::string &options) const
  {
    Handle<PC> pc = models::make_pc(matrix, "-pc_type dbcombo " + options);
    check(PCSetDM(pc, dm));
    return pc;
  }

  Handle<DM> dm;
  Handle<Mat> matrix;
  Handle<Vec> rhs;
};

std::string boomeramg(const std::string &prefix)
{
  const std::string option = concat(" -", prefix, "pc_hypre_boomeramg_");
  return concat(" -", prefix, "pc_type hypre", option, "coarsen_type HMIS", option, "interp_type ext+i", option,
                "P_max 4 ");
}

} // namespace

void compare_plex()
{
  const std::string two_levels = "-pc_type mg -pc_mg_levels 2 -pc_mg_galerkin both -mg_levels_ksp_type richardson "
                                 "-mg_levels_ksp_max_it 1 -mg_levels_pc_type sor" +
                                 boomeramg("mg_coarse_");
  const std::vector<std::string> entrants{"",
                                          "-pc_dbpatch_database_type none",
                                          two_levels,
                                          boomeramg(""),
                                          boomeramg("") + "-pc_hypre_boomeramg_strong_threshold 0.5",
                                          boomeramg("") + "-pc_hypre_boomeramg_agg_nl 1"};
  print_heading("With a DMPlex: setup plus solve, ms (iterations)",
                {"problem", "patches", "dbcombo", "AMG", "p-multigrid", "`none`", "against AMG", "against p-multigrid",
                 "against `none`", "entries", "bytes"});
  for (const PetscInt degree : {2, 3, 4}) {
    const std::string option = concat("-mesh", degree), file = text_option(option.c_str());
    if (file.empty())
      dbpatch::fail(PETSC_ERR_ARG_WRONG, "The section plex needs tetrahedra. Give ", option, " FILE.msh");
    const PlexProblem problem(file, degree);
    const Handle<PC> combo = problem.make_combo("");
    Mat interpolation = nullptr;
    PetscLogDouble uncompressed = 0;
    check(PCDBPatchGetUncompressedMemory(combo, &uncompressed));
    check(PCDBCoarseGetInterpolation(combo, &interpolation));

    std::vector<PetscInt> iterations(entrants.size());
    std::vector<Action> actions;
    for (std::size_t e = 0; e < entrants.size(); ++e)
      actions.emplace_back([&, e] {
        const Handle<PC> pc = e < 2 ? problem.make_combo(entrants[e]) : models::make_pc(problem.matrix, entrants[e]);
        if (e == 2) check(PCMGSetInterpolation(pc, 1, interpolation));
        iterations[e] =
            models::iterations(pc, problem.rhs, entrants[e] + " -ksp_type cg -ksp_norm_type unpreconditioned");
      });
    const std::vector<double> times = best_of(PETSC_COMM_SELF, 3, actions);
    const std::size_t amg = std::min_element(times.begin() + 3, times.end()) - times.begin();
    const auto result = [&](std::size_t e) {
      return iterations[e] < 0 ? "fails" : concat(milliseconds(times[e]), " (", iterations[e], ")");
    };
    print_row({concat("Gmsh P", degree), concat(models::patch_count(combo)), result(0), result(amg), result(2),
               result(1), ratio(times[amg] / times[0]), ratio(times[2] / times[0]), ratio(times[1] / times[0]),
               concat(models::entry_count(combo)), concat(std::lround(100 * bytes_held(combo) / uncompressed), '%')});
  }
}

} // namespace benchmark
