#include "database/database.hpp"

#include "base/log.hpp"
#include "database/clustering.hpp"
#include "database/greedy.hpp"
#include "database/monitor.hpp"

#include <algorithm>

namespace dbpatch
{

Database uncompressed(const PatchReader &reader, const DatabaseSettings &settings)
{
  Database database(reader.layout, settings);
  const Storage least = settings.least_storage(all_reduce(reader.comm(), reader.count(), MPI_SUM) > few_unshared);
  together(reader.comm(), [&] {
    double bytes = 0;
    for (std::size_t k = 0; k < reader.count(); ++k) bytes += static_cast<double>(least.bytes(reader.size(k)));
    require_memory(bytes, settings.max_memory);

    const Monitor monitor(reader.comm(), settings);
    Square patch, inverse;
    Inverter inverter;
    for (std::size_t k = 0; k < reader.count(); ++k) {
      reader.read(k, {}, patch);
      const Inversion inversion = invert_patch(reader, k, {}, patch, settings, inverter, inverse);
      database.inverses.add(inverse, inversion.condition, least);
      database.phi[k] = static_cast<PetscInt>(k);
      monitor.progress(k + 1, reader.count(), k + 1);
    }
  });
  database.numbers.assign(reader.count(), -1);
  database.finish(reader.comm(), 0);
  return database;
}

void Database::finish(MPI_Comm comm, PetscInt names)
{
  std::vector<bool> used(inverses.size());
  for (const PetscInt j : phi) used[j] = true;
  std::vector<PetscInt> number_of_name(names), position(used.size()), kept;
  for (std::size_t j = 0; j < used.size(); ++j) {
    if (!used[j]) continue;
    position[j] = static_cast<PetscInt>(kept.size());
    kept.push_back(numbers[j]);
    if (numbers[j] >= 0) number_of_name[numbers[j]] = 1;
  }
  for (PetscInt &j : phi) j = position[j];
  inverses.keep(used);
  orders.shrink_to_fit();

  all_reduce_in_place(comm, std::span(number_of_name), MPI_MAX);
  replicated = 0;
  for (PetscInt &number : number_of_name) replicated += std::exchange(number, replicated);
  const auto mine = static_cast<PetscInt>(std::ranges::count(kept, -1));
  PetscInt next = replicated + sum_before(comm, mine);
  for (PetscInt &number : kept) number = number < 0 ? next++ : number_of_name[number];
  numbers = std::move(kept);
  numbers.shrink_to_fit();
  fresh_count = count = replicated + all_reduce(comm, mine, MPI_SUM);
}

void check_consistent(const DatabaseSettings &settings)
{
  if (settings.clusters() && !settings.bootstrap && settings.database_size < 0)
    fail(PETSC_ERR_ARG_INCOMP, "Clustering needs the number of clusters. Give -pc_dbpatch_database_size, or let the "
                               "greedy database choose it with -pc_dbpatch_bootstrap");
  if (settings.clusters() && !settings.bootstrap && settings.tol > 0)
    fail(PETSC_ERR_ARG_INCOMP, "Clustering has no tolerance. Remove -pc_dbpatch_tol, or add -pc_dbpatch_bootstrap");
  if (!settings.clusters() && (settings.bootstrap || settings.batch_size > 0))
    fail(PETSC_ERR_ARG_INCOMP,
         "-pc_dbpatch_bootstrap and -pc_dbpatch_batch_size apply only to clustering. Remove them, "
         "or use -pc_dbpatch_database_type kmeans or varmin");
  if (settings.database_type == PC_DBPATCH_DATABASE_NONE && settings.database_size > 0)
    fail(PETSC_ERR_ARG_INCOMP, "-pc_dbpatch_database_type none keeps an entry for every patch. Remove "
                               "-pc_dbpatch_database_size, or use another type");
}

Inversion invert_patch(const PatchReader &reader, std::size_t k, Order order, SquareView patch,
                       const DatabaseSettings &settings, Inverter &inverter, Square &inverse)
{
  inverse.resize(patch.n);
  const Inversion inversion = inverter.invert(patch, inverse.values.data());
  if (!inversion.singular()) return inversion;
  if (!settings.pseudoinverse)
    fail_numerically(PC_FACTOR_NUMERIC_ZEROPIVOT, "The matrix is singular or nearly so in ",
                     reader.describe(k, order, inversion.row), " (condition number ", inversion.condition,
                     "). Check that row and the boundary conditions, choose other patches (vanka for a saddle point), "
                     "or use -pc_dbpatch_pseudoinverse");
  pseudo_invert(patch, inverse.values.data());
  return inversion;
}

Database compress(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous)
{
  const Logged logged(Event::compress);
  check_consistent(settings);
  if (settings.clusters()) return cluster(reader, settings, std::move(previous));
  if (settings.type() == PC_DBPATCH_DATABASE_GREEDY) return greedy(reader, settings, std::move(previous));
  previous.reset();
  return uncompressed(reader, settings);
}

} // namespace dbpatch
