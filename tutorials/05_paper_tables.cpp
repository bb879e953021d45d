// Solves -div(rho grad u) = f on the unit square, with a smooth rho or with four materials. These are Experiments 1 and
// 2 of Harper and Tuminaro: iterations against the size of the database, for each algorithm that builds one.
//
//   05_paper_tables -experiment 1
//
// A cell of a table reads "direct coarse solve / BoomerAMG (the paper's count)". docs/paper.md discusses them.
//
// Copy with this file: models/common.hpp, and the .hpp and .cpp files of models/basis and models/poisson.
#include "models/poisson.hpp"

#include <pcdbpatch.h>

#include <fstream>
#include <string>

using namespace models;

static const char help[] =
    "The paper's Tables 1 and 2. Options: -experiment -cells -first_degree -last_degree -maps <file>\n";

namespace
{

/// A way to build the database.
struct Method {
  const char *name;
  PCDBPatchDatabaseType type;
  PCDBPatchMetric metric = PC_DBPATCH_METRIC_SPECTRAL;
  PetscBool bootstrap = PETSC_FALSE;
};

constexpr Method uncompressed{"all", PC_DBPATCH_DATABASE_NONE};
constexpr std::array<Method, 5> methods{
    {{"greedy", PC_DBPATCH_DATABASE_GREEDY},
     {"spectral k-means", PC_DBPATCH_DATABASE_KMEANS},
     {"variance-minimizing", PC_DBPATCH_DATABASE_VARMIN},
     {"entrywise k-means", PC_DBPATCH_DATABASE_KMEANS, PC_DBPATCH_METRIC_L1},
     {"bootstrapped variance-minimizing", PC_DBPATCH_DATABASE_VARMIN, PC_DBPATCH_METRIC_SPECTRAL, PETSC_TRUE}}};

/// What the paper prints for one degree. 0 is a cell that it leaves empty.
struct Published {
  int uncompressed;
  std::array<int, 7> sizes;
  std::array<std::array<int, 7>, methods.size()> iterations;
};

// clang-format off
constexpr std::array<Published, 8> published{{
  {11, {74, 35, 18, 15, 13, 7, 6},       {{{12, 13, 14, 17, 26, 61, 68}, {12, 12, 14, 16, 17}, {12, 12, 13, 14, 15}, {11, 12, 12, 14, 16}}}},
  {12, {71, 34, 18, 15, 13, 8, 6},       {{{13, 13, 15, 18, 26, 58, 69}, {12, 12, 15, 17, 18}, {12, 12, 13, 14, 15}, {12, 12, 12, 14, 16}}}},
  {14, {71, 34, 18, 15, 13, 8, 7},       {{{14, 15, 17, 20, 29, 68, 67}, {14, 14, 17, 19, 20}, {14, 14, 15, 16, 17}, {14, 14, 14, 16, 18}}}},
  {15, {73, 35, 18, 15, 13, 9, 7},       {{{16, 17, 19, 22, 32, 78, 76}, {16, 16, 19, 21, 22}, {15, 16, 17, 18, 19}, {15, 15, 16, 18, 20}}}},
  {11, {131, 113, 96, 52, 25, 5, 3},     {{{12, 12, 14, 17, 22, 47, 52}, {17, 19, 19, 26, 27}, {20, 20, 20, 29, 31}, {12, 17, 17, 26, 31}}}},
  {12, {131, 114, 100, 59, 32, 8, 5},    {{{12, 13, 14, 17, 26, 48, 50}, {20, 26, 26, 34, 35}, {24, 24, 24, 32, 32}, {13, 19, 19, 29, 33}}}},
  {14, {130, 114, 103, 70, 36, 12, 9},   {{{14, 15, 15, 19, 28, 51, 53}, {23, 32, 32, 33, 38, 36}, {27, 27, 27, 27, 38, 37}, {16, 22, 22, 22, 35, 37}}}},
  {15, {130, 116, 103, 78, 38, 15, 10},  {{{16, 16, 17, 21, 29, 60, 64}, {25, 35, 30, 35, 40, 43, 39}, {28, 28, 54, 47, 40, 40, 44}, {18, 25, 25, 25, 38, 40, 38},
                                           {16, 16, 17, 22, 26, 44, 39}}}}}};
// clang-format on

/// Chooses the method and the most entries, and turns off what the library adds to the paper.
PetscErrorCode follow_the_paper(PC pc, const Method &method, PetscInt entries)
{
  PetscFunctionBeginUser;
  PetscCall(PCDBPatchSetScale(pc, PETSC_FALSE));
  PetscCall(PCDBPatchSetAlign(pc, PETSC_FALSE));
  PetscCall(PCDBPatchSetWeights(pc, PC_DBPATCH_WEIGHTS_LEFT));
  PetscCall(PCDBPatchSetMatch(pc, PC_DBPATCH_MATCH_FIRST));
  PetscCall(PCDBPatchSetDatabaseType(pc, method.type));
  PetscCall(PCDBPatchSetMetric(pc, method.metric));
  PetscCall(PCDBPatchSetBootstrap(pc, method.bootstrap));
  PetscCall(PCDBPatchSetDatabaseSize(pc, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// A dbcombo that is given the true linear interpolation.
PetscErrorCode create_combo(const Poisson &problem, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetOperators(*pc, problem.matrix, problem.matrix));
  PetscCall(PCSetType(*pc, PCDBCOMBO));
  PetscCall(PCDBCoarseSetInterpolation(*pc, problem.interpolation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The iterations of right-preconditioned GMRES(20).
PetscErrorCode count_iterations(PC pc, Vec rhs, std::string *count)
{
  KSP ksp = nullptr;
  Vec u = nullptr;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt iterations = 0;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(ksp, 20));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 999));
  PetscCall(VecDuplicate(rhs, &u));
  PetscCall(KSPSolve(ksp, rhs, u));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  *count = reason > 0 ? std::to_string(iterations) : ">999";
  PetscCall(VecDestroy(&u));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Solves with BoomerAMG, and then with a direct coarse solve and the same database.
PetscErrorCode solve_twice(PC combo, Vec rhs, std::string *counts)
{
  std::string amg, direct;
  KSP ksp = nullptr;
  PC coarse = nullptr;

  PetscFunctionBeginUser;
  PetscCall(count_iterations(combo, rhs, &amg));
  PetscCall(PCDBCoarseGetKSP(combo, &ksp));
  PetscCall(KSPGetPC(ksp, &coarse));
  PetscCall(PCSetType(coarse, PCREDUNDANT));
  PetscCall(count_iterations(combo, rhs, &direct));
  *counts = direct + " / " + amg;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// One cell of a table. paper is the published count, or 0.
PetscErrorCode measure(const Poisson &problem, const Method &method, PetscInt entries, int paper, std::string *cell)
{
  PC pc = nullptr;

  PetscFunctionBeginUser;
  PetscCall(create_combo(problem, &pc));
  PetscCall(follow_the_paper(pc, method, entries));
  PetscCall(solve_twice(pc, problem.rhs, cell));
  if (paper > 0) *cell += " (" + std::to_string(paper) + ")";
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode print_table(int experiment, int degree, const Poisson &problem)
{
  const Published &paper = published[4 * (experiment - 1) + degree - 2];
  std::string all;

  PetscFunctionBeginUser;
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "\n### Experiment %d, p = %d\n\n| entries at most | all |", experiment, degree));
  for (const int size : paper.sizes) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %d |", size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n| --- | --- | --- | --- | --- | --- | --- | --- | --- |\n"));
  PetscCall(measure(problem, uncompressed, PETSC_DECIDE, paper.uncompressed, &all));
  for (std::size_t m = 0; m < methods.size() - (experiment == 1 ? 1 : 0); ++m) {
    // Clustering that does not start from the greedy database splits the patches into 9 groups, and each needs an
    // entry.
    const int fewest = methods[m].type == PC_DBPATCH_DATABASE_GREEDY || methods[m].bootstrap ? 1 : 9;

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "| %s | %s |", methods[m].name, all.c_str()));
    for (std::size_t i = 0; i < paper.sizes.size(); ++i) {
      std::string cell = "-";
      if (paper.sizes[i] >= fewest)
        PetscCall(measure(problem, methods[m], paper.sizes[i], paper.iterations[m][i], &cell));
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %s |", cell.c_str()));
    }
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The same solves with the library's own settings, with a database and without.
PetscErrorCode print_defaults(const Poisson &problem)
{
  std::string shared, all;
  PetscInt entries = 0;
  PC pc = nullptr;

  PetscFunctionBeginUser;
  PetscCall(create_combo(problem, &pc));
  PetscCall(solve_twice(pc, problem.rhs, &shared));
  PetscCall(PCDBPatchGetCounts(pc, nullptr, &entries));
  PetscCall(PCDestroy(&pc));
  PetscCall(create_combo(problem, &pc));
  PetscCall(PCDBPatchSetDatabaseType(pc, PC_DBPATCH_DATABASE_NONE));
  PetscCall(solve_twice(pc, problem.rhs, &all));
  PetscCall(PCDestroy(&pc));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nOur defaults: %s iterations with %" PetscInt_FMT " %s, and %s with all.\n",
                        shared.c_str(), entries, entries == 1 ? "entry" : "entries", all.c_str()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The entry of each cell of a problem on one rank. The database is a method's, with at most 25 entries, or the
/// default one if method is NULL.
PetscErrorCode get_assignment(const Poisson &problem, const Method *method, std::vector<PetscInt> *assignment)
{
  PC pc = nullptr;
  IS phi = nullptr;
  const PetscInt *entries = nullptr;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_SELF, &pc));
  PetscCall(PCSetOperators(pc, problem.matrix, problem.matrix));
  PetscCall(PCSetType(pc, PCDBPATCH));
  if (method) PetscCall(follow_the_paper(pc, *method, 25));
  PetscCall(PCDBPatchSetPatches(pc, problem.cell_count(), problem.cell_offsets.data(), problem.cell_unknowns.data()));
  PetscCall(PCDBPatchGetAssignment(pc, &phi));
  PetscCall(ISGetIndices(phi, &entries));
  assignment->assign(entries, entries + problem.cell_count());
  PetscCall(ISRestoreIndices(phi, &entries));
  PetscCall(ISDestroy(&phi));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Writes a line for each cell: the coefficient at its centre, and its entry in three databases. One rank calls it.
PetscErrorCode write_maps(const char path[], const PoissonSettings &settings)
{
  Poisson problem;
  std::vector<PetscInt> greedy, kmeans, defaults;
  std::ofstream file(path);

  PetscFunctionBeginUser;
  PetscCall(create_poisson(PETSC_COMM_SELF, settings, &problem));
  PetscCall(get_assignment(problem, &methods[0], &greedy));
  PetscCall(get_assignment(problem, &methods[1], &kmeans));
  PetscCall(get_assignment(problem, nullptr, &defaults));
  file << "x,y,rho,greedy,kmeans,defaults\n";
  for (PetscInt k = 0; k < problem.cell_count(); ++k) {
    const std::size_t centre = problem.cell_unknowns[(problem.cell_offsets[k] + problem.cell_offsets[k + 1]) / 2];
    const double x = problem.coordinates[2 * centre], y = problem.coordinates[2 * centre + 1];
    file << x << ',' << y << ',' << settings.rho({x, y, 0.5}) << ',' << greedy[k] << ',' << kmeans[k] << ','
         << defaults[k] << '\n';
  }
  PetscCall(destroy_poisson(&problem));
  PetscCheck(file.flush(), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "Cannot write %s. Give -maps a file in a folder that exists", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

int main(int argc, char **argv)
{
  PoissonSettings settings{.cells = 60, .degree = 2};
  int experiment = 1, last_degree = 5;
  PetscMPIInt rank = 0;
  char maps[PETSC_MAX_PATH_LEN] = "";

  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PCDBPatchInitializePackage());
  PetscCall(get_option("-experiment", 1, 2, &experiment));
  PetscCall(get_option("-cells", 3, 1000, &settings.cells));
  PetscCall(get_option("-first_degree", 2, 5, &settings.degree));
  PetscCall(get_option("-last_degree", 2, 5, &last_degree));
  PetscCall(PetscOptionsGetString(nullptr, nullptr, "-maps", maps, sizeof(maps), nullptr));
  settings.rho = experiment == 1 ? smooth : materials;

  // The other ranks would wait for ever if the first failed alone, so its failure ends them all.
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (maps[0] && rank == 0) PetscCallAbort(PETSC_COMM_WORLD, write_maps(maps, settings));
  for (; settings.degree <= last_degree; ++settings.degree) {
    Poisson problem;

    PetscCall(create_poisson(PETSC_COMM_WORLD, settings, &problem));
    PetscCall(print_table(experiment, settings.degree, problem));
    PetscCall(print_defaults(problem));
    PetscCall(destroy_poisson(&problem));
  }
  PetscCall(PetscFinalize());
  return 0;
}
