// Experiments 1 and 2 of Harper and Tuminaro: iterations against the size of the database, for each algorithm.
//
//   05_paper_tables -experiment 1
//
// A cell of a table reads "direct coarse solve / BoomerAMG (the paper's count)". docs/paper.md discusses them.
#include "base/comm.hpp"
#include "models/poisson.hpp"
#include "models/program.hpp"
#include "models/solver.hpp"

#include <fstream>

using namespace models;

static const char help[] =
    "The paper's Tables 1 and 2. Options: -experiment -cells -first_degree -last_degree -maps <file>\n";

namespace
{

struct Method {
  std::string name, options;
};

const std::array<Method, 5> methods{
    {{"greedy", ""},
     {"spectral k-means", "-pc_dbpatch_database_type kmeans"},
     {"variance-minimizing", "-pc_dbpatch_database_type varmin"},
     {"entrywise k-means", "-pc_dbpatch_database_type kmeans -pc_dbpatch_metric l1"},
     {"bootstrapped variance-minimizing", "-pc_dbpatch_database_type varmin -pc_dbpatch_bootstrap"}}};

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

Handle<PC> make_combo(const Problem &problem, const std::string &options)
{
  Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo " + options);
  check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
  return pc;
}

/// Solves with BoomerAMG, and then with a direct coarse solve and the same database.
std::string counts(const Problem &problem, PC combo, int paper = 0)
{
  const auto solve = [&] {
    const PetscInt count = iterations(combo, problem.rhs, "-ksp_max_it 999");
    return count < 0 ? ">999" : concat(count);
  };
  const std::string amg = solve();
  KSP ksp = nullptr;
  PC coarse = nullptr;
  check(PCDBCoarseGetKSP(combo, &ksp));
  check(KSPGetPC(ksp, &coarse));
  check(PCSetType(coarse, PCREDUNDANT));
  return concat(solve(), " / ", amg, paper > 0 ? concat(" (", paper, ")") : "");
}

void print_table(int experiment, const PoissonSettings &settings)
{
  const Published &paper = published[4 * (experiment - 1) + settings.degree - 2];
  const Problem problem = poisson(PETSC_COMM_WORLD, settings);

  std::vector<std::string> sizes{"entries at most", "all"};
  for (const int size : paper.sizes) sizes.push_back(concat(size));
  print_heading(concat("Experiment ", experiment, ", p = ", settings.degree), sizes);

  const std::string all =
      counts(problem, make_combo(problem, paper_settings + "-pc_dbpatch_database_type none"), paper.uncompressed);
  for (std::size_t m = 0; m < methods.size() - (experiment == 1 ? 1 : 0); ++m) {
    std::vector<std::string> row{methods[m].name, all};
    for (std::size_t i = 0; i < paper.sizes.size(); ++i) {
      const bool split = m > 0 && m + 1 < methods.size(); // Into 9 groups, each of which needs an entry.
      const std::string options =
          concat(paper_settings, methods[m].options, " -pc_dbpatch_database_size ", paper.sizes[i]);
      row.push_back(
          split && paper.sizes[i] < 9 ? "-" : counts(problem, make_combo(problem, options), paper.iterations[m][i]));
    }
    print_row(row);
  }
  const Handle<PC> ours = make_combo(problem, "");
  check(PetscPrintf(PETSC_COMM_WORLD, "%s",
                    concat("\nOur defaults: ", counts(problem, ours), " iterations with ", entry_count(ours),
                           " entries, and ", counts(problem, make_combo(problem, "-pc_dbpatch_database_type none")),
                           " with all.\n")
                        .c_str()));
}

/// A line for each cell: the coefficient at its centre, and its entry in three databases.
void write_maps(const std::string &path, const PoissonSettings &settings)
{
  const Problem problem = poisson(PETSC_COMM_SELF, settings);
  std::vector<std::string> lines;
  for (std::size_t k = 0; k < problem.patches.size(); ++k) {
    const PetscReal *x =
        &problem.coordinates[2 * static_cast<std::size_t>(problem.patches[k][problem.patches[k].size() / 2])];
    lines.push_back(concat(x[0], ',', x[1], ',', settings.rho({x[0], x[1], 0.5})));
  }
  const std::string few = paper_settings + "-pc_dbpatch_database_size 25 ";
  for (const std::string &options : {few, few + methods[1].options, std::string()}) {
    const Handle<PC> pc = make_pc(problem.matrix, options);
    Handle<IS> phi;
    const PetscInt *entries = nullptr;
    set_patches(pc, problem.patches);
    check(PCDBPatchGetAssignment(pc, phi.out()));
    check(ISGetIndices(phi, &entries));
    for (std::size_t k = 0; k < lines.size(); ++k) lines[k] += concat(',', entries[k]);
    check(ISRestoreIndices(phi, &entries));
  }
  std::ofstream file(path);
  file << "x,y,rho,greedy,kmeans,defaults\n";
  for (const std::string &line : lines) file << line << '\n';
  if (!file.flush())
    dbpatch::fail(PETSC_ERR_FILE_WRITE, "Cannot write ", path, ". Give -maps a file in a folder that exists");
}

void run_experiment()
{
  const int experiment = number("-experiment", 1, 1, 2), last = number("-last_degree", 5, 2, 5);
  PoissonSettings settings{.cells = number("-cells", 60, 3, 1000),
                           .degree = number("-first_degree", 2, 2, 5),
                           .rho = experiment == 1 ? smooth : materials};
  if (const std::string path = text("-maps"); !path.empty() && dbpatch::rank_of(PETSC_COMM_WORLD) == 0)
    write_maps(path, settings);
  for (; settings.degree <= last; ++settings.degree) print_table(experiment, settings);
}

} // namespace

int main(int argc, char **argv) { return run(argc, argv, help, run_experiment); }
