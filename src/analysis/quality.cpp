#include "analysis/quality.hpp"

#include "database/population.hpp"
#include "dense/copies.hpp"
#include "dense/metric.hpp"

#include <algorithm>

namespace dbpatch
{

PatchErrors patch_errors(const PatchReader &reader, const Database &database)
{
  PatchErrors errors;
  together(reader.comm(), [&] {
    std::map<std::pair<std::uint64_t, PetscInt>, PetscReal> known; // Copies of a patch share an SVD.
    Square patch, inverse;
    SpectralMetric metric;
    for (std::size_t k = 0; k < reader.count(); ++k) {
      reader.read(k, database.orders[k], patch);
      const auto [at, added] = known.try_emplace({fingerprint(patch), database.phi[k]});
      if (added) {
        inverse.resize(patch.n);
        database.inverses[database.phi[k]].copy_to(inverse.values.data());
        // The smoother leaves vacant places out, where the patch has rows of the identity.
        for (std::size_t i = 0; i < database.orders[k].size(); ++i)
          for (std::size_t j = 0; j < patch.n && database.orders[k][i] == vacant; ++j)
            inverse(i, j) = inverse(j, i) = i == j ? 1 : 0;
        at->second = metric.exact(patch, inverse);
      }
      errors.largest = std::max(errors.largest, at->second);
      errors.mean += at->second;
      errors.sum_of_squares += at->second * at->second;
    }
  });
  const auto count =
      static_cast<PetscReal>(std::max<std::size_t>(all_reduce(reader.comm(), reader.count(), MPI_SUM), 1));
  errors.largest = all_reduce(reader.comm(), errors.largest, MPI_MAX);
  errors.mean = all_reduce(reader.comm(), errors.mean, MPI_SUM) / count;
  errors.sum_of_squares = all_reduce(reader.comm(), errors.sum_of_squares, MPI_SUM);
  errors.mean_square = errors.sum_of_squares / count;
  return errors;
}

PetscInt entries_at(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance)
{
  if (!(tolerance > 0))
    fail(PETSC_ERR_ARG_OUTOFRANGE, "The curve has the tolerance ", tolerance, ". Give positive ones");
  DatabaseSettings trial = settings;
  trial.database_type = PC_DBPATCH_DATABASE_GREEDY;
  trial.tol = tolerance;
  trial.database_size = trial.batch_size = PETSC_DECIDE;
  trial.bootstrap = trial.monitor = PETSC_FALSE;
  return compress(reader, trial).count;
}

ClusteringPoint clustering_at(const PatchReader &reader, const DatabaseSettings &settings, PetscInt size)
{
  if (size < 1) fail(PETSC_ERR_ARG_OUTOFRANGE, "The curve has the database size ", size, ". Give positive ones");
  DatabaseSettings trial = settings;
  if (!trial.clusters()) trial.database_type = PC_DBPATCH_DATABASE_KMEANS;
  trial.tol = PETSC_DEFAULT;
  trial.database_size = size;
  trial.monitor = PETSC_FALSE;
  const Database database = compress(reader, trial);
  return {database.count, patch_errors(reader, database).mean_square};
}

PetscInt least_clusters(const PatchReader &reader, const DatabaseSettings &settings)
{
  Orders orders(reader.layout);
  return static_cast<PetscInt>(Population(reader, orders, settings, !settings.bootstrap).groups.size());
}

std::vector<PetscInt> histogram(MPI_Comm comm, const Database &database)
{
  std::vector<PetscInt> counts(database.count);
  for (const PetscInt j : database.phi) ++counts[database.numbers[j]];
  all_reduce_in_place(comm, std::span(counts), MPI_SUM);
  return counts;
}

} // namespace dbpatch
