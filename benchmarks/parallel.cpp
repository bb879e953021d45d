// Speed on two ranks, and the size of the exchange on up to sixteen.
#include "measure.hpp"

#include <chrono>
#include <thread>

namespace benchmark
{
namespace
{

/// Runs work on the first few ranks, while the others sleep and leave them the cores.
void on_first(int ranks, const std::function<void(MPI_Comm)> &work)
{
  MPI_Comm comm = MPI_COMM_NULL;
  dbpatch::check_mpi(
      MPI_Comm_split(PETSC_COMM_WORLD, dbpatch::rank_of(PETSC_COMM_WORLD) < ranks ? 0 : MPI_UNDEFINED, 0, &comm));
  if (comm != MPI_COMM_NULL) {
    work(comm);
    dbpatch::check_mpi(MPI_Comm_free(&comm));
  }
  MPI_Request request = MPI_REQUEST_NULL;
  dbpatch::check_mpi(MPI_Ibarrier(PETSC_COMM_WORLD, &request));
  for (int done = 0; !done; std::this_thread::sleep_for(std::chrono::milliseconds(20)))
    dbpatch::check_mpi(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
}

} // namespace

void compare_ranks()
{
  print_heading("Two ranks against one", {"problem", "setup", "apply", "MatMult"});
  const std::initializer_list<std::pair<std::string, models::PoissonSettings>> cases{
      {"2D Q5, 300x300", {2, 300, 5}}, {"3D Q3, 32x32x32", {3, 32, 3}}, {"3D Q5, 20x20x20", {3, 20, 5}}};
  for (const auto &[name, settings] : cases) {
    std::vector<std::vector<double>> times(3, std::vector<double>(3, 1));
    for (const int ranks : {1, 2})
      on_first(ranks, [&, &settings = settings](MPI_Comm comm) {
        const models::Problem problem = make_problem(comm, settings);
        times[ranks] = best_of(comm, 4, {setting_up(problem.matrix, "")});
        times[ranks].push_back(best_of(comm, 40, {applying(models::make_pc(problem.matrix))}).front());
        times[ranks].push_back(best_of(comm, 5, {multiplying(problem.matrix)}).front());
      });
    print_row(
        {name, ratio(times[1][0] / times[2][0]), ratio(times[1][1] / times[2][1]), ratio(times[1][2] / times[2][2])});
  }
}

void measure_exchange()
{
  print_heading("Kilobytes that each rank gathers (entries), 3D Q3 on 16x16x16",
                {"ranks", "constant", "smooth", "noise, tolerance 1e-8", "noise, the defaults"});
  const std::initializer_list<std::pair<models::Coefficient, std::string>> cases{
      {models::constant, ""}, {models::smooth, ""}, {models::noise, "-pc_dbpatch_tol 1e-8"}, {models::noise, ""}};
  for (int ranks = 2; ranks <= dbpatch::size_of(PETSC_COMM_WORLD); ranks *= 2) {
    std::vector<std::string> row{concat(ranks)};
    on_first(ranks, [&](MPI_Comm comm) {
      for (const auto &[rho, options] : cases) {
        const Handle<PC> pc = models::make_pc(make_problem(comm, {3, 16, 3, rho}).matrix, options);
        PetscLogDouble bytes = 0;
        check(PCDBPatchGetExchangedBytes(pc, &bytes));
        row.push_back(concat(std::lround(bytes / 1e3), " (", models::entry_count(pc), ")"));
      }
    });
    print_row(row);
  }
}

} // namespace benchmark
