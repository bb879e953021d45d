#include "database/automatic.hpp"

#include "base/log.hpp"
#include "database/families.hpp"
#include "database/greedy.hpp"
#include "database/layers.hpp"
#include "database/monitor.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// Far above what rounding puts between two copies, and far below anything that a Krylov method notices.
constexpr PetscReal copy_tolerance = 1e-7;

/// Collective. A database with the means, and with the patches that they serve. The others have no entry yet.
Database assign_means(const PatchReader &reader, const DatabaseSettings &settings, const PatchSample &sample,
                      Families &families)
{
  Database database(reader.layout, settings);
  together(reader.comm(), [&] {
    for (Families::Family &family : families.all)
      for (std::size_t m = 0; family.means && m < family.means->size(); ++m) {
        Square inverse = std::move(family.means->inverses[m]);
        for (PetscScalar &value : inverse.values) value *= sample.sign;
        database.inverses.add(inverse, family.means->conditions[m], settings.least_storage(false));
        database.numbers.push_back(static_cast<PetscInt>(database.numbers.size()));
      }

    const Monitor monitor(reader.comm(), settings);
    Square patch;
    database.orders.reserve();
    for (std::size_t k = 0; k < reader.layout.found; ++k) {
      if (is_graded(reader, reader.layout.patches[k])) continue; // Its own inverse does better than a mean in layers.
      reader.read(k, {}, patch);
      // The copies of a common kind are left to greedy, which gives them an exact entry.
      const Invariants invariants = sample.common.empty() ? Invariants() : Invariants(patch);
      if (std::ranges::none_of(sample.common, [&](const Invariants &kind) { return kind.is_copy(invariants); }))
        database.phi[k] = families.find_mean(k, patch);
      if (database.phi[k] >= 0) database.orders.set(k, families.order());
      monitor.progress(k + 1, reader.layout.found, database.numbers.size());
    }
  });
  return database;
}

Database search(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance,
                std::optional<Database> previous)
{
  if (previous && previous->tolerance != tolerance) previous.reset();
  Database database = greedy(reader, settings, tolerance, std::move(previous));
  database.sharing = tolerance == copy_tolerance ? "copies" : "within a proved tolerance";
  return database;
}

} // namespace

Database compress_automatically(const PatchReader &reader, const FindFacets &facets, const DatabaseSettings &settings,
                                std::optional<Database> previous)
{
  const Logged logged(Event::compress);
  if (!settings.scale) return search(reader, settings, settings.tolerance(), std::move(previous));
  const PatchSample sample(reader, settings);
  if (sample.symmetric && sample.regular) return search(reader, settings, copy_tolerance, std::move(previous));
  if (!sample.symmetric || !facets) return search(reader, settings, settings.tolerance(), std::move(previous));

  Families families(reader, facets(), sample, settings);
  if (families.mean_count == 0 && (sample.has_copies || !families.scattered))
    return search(reader, settings, families.scattered ? copy_tolerance : settings.tolerance(), std::move(previous));
  previous.reset();
  if (families.mean_count == 0) {
    Database database = uncompressed(reader, settings);
    database.sharing = "none, because a sample of the patches is too far from its means";
    return database;
  }

  Database database = assign_means(reader, settings, sample, families);
  const auto served = all_reduce<std::size_t>(
      reader.comm(), std::ranges::count_if(database.phi, [](PetscInt j) { return j >= 0; }), MPI_SUM);
  database = complete_greedily(reader, settings, copy_tolerance, std::move(database));
  database.tolerance = 0;
  database.sharing = concat(families.mean_count, " means for ", served, " patches");
  return database;
}

} // namespace dbpatch
