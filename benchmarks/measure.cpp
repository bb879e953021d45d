#include "measure.hpp"

#include <algorithm>
#include <array>
#include <iomanip>

namespace benchmark
{
namespace
{

std::string digits(double value)
{
  const int decimals = value >= 99.95 ? 0 : (value >= 9.995 ? 1 : 2);
  return concat(std::fixed, std::setprecision(decimals), value);
}

std::pair<Handle<Vec>, Handle<Vec>> vectors_of(Mat matrix)
{
  Handle<Vec> x, y;
  check(MatCreateVecs(matrix, x.out(), y.out()));
  check(VecSetRandom(x, nullptr));
  check(VecSet(y, 1));
  return {x, y};
}

} // namespace

double seconds(MPI_Comm comm, const Action &action)
{
  dbpatch::check_mpi(MPI_Barrier(comm));
  const double start = MPI_Wtime();
  action();
  return dbpatch::all_reduce(comm, MPI_Wtime() - start, MPI_MAX);
}

std::vector<double> best_of(MPI_Comm comm, int rounds, const std::vector<Action> &actions)
{
  std::vector<double> best(actions.size(), PETSC_MAX_REAL);
  for (int round = 0; round < rounds; ++round)
    for (std::size_t i = 0; i < actions.size(); ++i) best[i] = std::min(best[i], seconds(comm, actions[i]));
  return best;
}

Action applying(PC pc)
{
  Mat matrix = nullptr;
  check(PCGetOperators(pc, nullptr, &matrix));
  check(PCSetUp(pc));
  return [held = Handle<PC>(pc), vectors = vectors_of(matrix)] { check(PCApply(held, vectors.first, vectors.second)); };
}

Action multiplying(Mat matrix)
{
  return [matrix, vectors = vectors_of(matrix)] { check(MatMult(matrix, vectors.first, vectors.second)); };
}

Action setting_up(Mat matrix, const std::string &options)
{
  return [=] { check(PCSetUp(models::make_pc(matrix, options))); };
}

models::Problem make_problem(MPI_Comm comm, models::PoissonSettings settings)
{
  PetscBool quick = PETSC_FALSE;
  check(PetscOptionsGetBool(nullptr, nullptr, "-quick", &quick, nullptr));
  if (quick) settings.cells = std::min(settings.cells, settings.degree > 5 ? 2 : 3);
  return models::poisson(comm, settings);
}

std::string text_option(const char *option, const std::string &fallback)
{
  std::array<char, PETSC_MAX_PATH_LEN> value{};
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsGetString(nullptr, nullptr, option, value.data(), value.size(), &set));
  return set ? value.data() : fallback;
}

double bytes_held(PC pc)
{
  PetscLogDouble bytes = 0;
  check(PCDBPatchGetMemoryUsage(pc, &bytes));
  return bytes;
}

std::string milliseconds(double time) { return digits(1e3 * time); }
std::string megabytes(double bytes) { return digits(bytes / 1e6); }
std::string ratio(double value) { return digits(value) + "x"; }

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

} // namespace benchmark
