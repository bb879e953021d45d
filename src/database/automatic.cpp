#include "database/automatic.hpp"

#include "base/log.hpp"
#include "database/families.hpp"
#include "database/greedy.hpp"
#include "database/monitor.hpp"
#include "dense/signature.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// The distance up to which two patches are copies. It is far above what rounding puts between two copies, and far
/// below anything that a Krylov method notices.
constexpr PetscReal copy_tolerance = 1e-7;
/// The same for stars. The condition number magnifies rounding in the spectral distance, and that of a star in H(curl)
/// or H(div) is 1e11 under a weak mass term.
constexpr PetscReal star_copy_tolerance = 1e-3;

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
    database.orders.reserve();
    for (std::size_t k = 0; k < reader.layout.found; ++k) {
      database.phi[k] = families.find_mean(k);
      if (database.phi[k] >= 0) database.orders.set(k, families.arrangement.orders[k]);
      monitor.progress(k + 1, reader.layout.found, database.numbers.size());
    }
  });
  return database;
}

/// Collective. The greedy database at that tolerance, with its line for the view.
Database search(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance,
                std::optional<Database> previous)
{
  if (previous && previous->tolerance != tolerance) previous.reset();
  Database database = greedy(reader, settings, tolerance, std::move(previous));
  database.sharing = tolerance <= star_copy_tolerance ? "copies" : "within a proved tolerance";
  return database;
}

/// Collective. Whether a sixth of the sample is near another of its patches, as far as their profiles show. The stars
/// of an irregular mesh are not, and aligning them in vain would take longer than inverting them.
bool has_near_patches(const PatchReader &reader, const PatchSample &sample)
{
  constexpr PetscReal near = 0.02;          // The profiles of stars that share an entry were closer than this.
  constexpr std::size_t most_compared = 64; // On one rank. Each is read again, and compared with all before it.
  constexpr int near_vote = 5; // One near patch outweighs this many others. A higher vote risks more vain searches.
  std::int64_t margin = 0;
  together(reader.comm(), [&] {
    std::vector<Profile> profiles;
    Square patch;
    for (std::size_t s = 0; s < sample.patches.size(); s += sample.patches.size() / most_compared + 1) {
      reader.read(sample.patches[s], {}, patch);
      Profile &own = profiles.emplace_back();
      own.compute(patch);
      const auto is_near = [&](const Profile &other) {
        return other.values.size() == patch.n && least_distance(PC_DBPATCH_METRIC_SPECTRAL, own, other) < near;
      };
      if (s > 0) margin += std::any_of(profiles.begin(), profiles.end() - 1, is_near) ? near_vote : -1;
    }
  });
  return all_reduce(reader.comm(), margin, MPI_SUM) >= 0;
}

Database unshared(const PatchReader &reader, const DatabaseSettings &settings, const char *cause)
{
  Database database = uncompressed(reader, settings);
  database.sharing = concat("none, because ", cause);
  return database;
}

} // namespace

Database compress_automatically(const PatchReader &reader, const Arrange &arrange, const DatabaseSettings &settings,
                                std::optional<Database> previous)
{
  const Logged logged(Event::compress);
  if (!settings.scale) return search(reader, settings, settings.tolerance(), std::move(previous));
  const PatchSample sample(reader, settings);
  const bool are_stars = reader.layout.type == PC_DBPATCH_CONSTRUCT_STAR;
  if (sample.symmetric && sample.regular)
    return search(reader, settings, are_stars ? star_copy_tolerance : copy_tolerance, std::move(previous));
  if (are_stars && !has_near_patches(reader, sample)) {
    if (sample.has_copies) return search(reader, settings, star_copy_tolerance, std::move(previous));
    previous.reset();
    return unshared(reader, settings, "the stars of a sample are too far apart");
  }
  if (!sample.symmetric || !arrange) return search(reader, settings, settings.tolerance(), std::move(previous));

  // The families hold several matrices of a patch's size, so they go before any search.
  std::optional<Families> families(std::in_place, reader, arrange(&sample.patches), sample, settings);
  const std::size_t mean_count = families->mean_count;
  const bool scattered = families->scattered;
  if (mean_count == 0) families.reset();
  if (mean_count == 0 && (sample.has_copies || !scattered))
    return search(reader, settings, scattered ? copy_tolerance : settings.tolerance(), std::move(previous));
  previous.reset();
  if (!families) return unshared(reader, settings, "a sample of the patches is too far from its means");

  arrange(nullptr); // Only now is it worth ordering all the cells.
  Database database = assign_means(reader, settings, sample, *families);
  families.reset();
  const auto served = all_reduce<std::size_t>(
      reader.comm(), std::ranges::count_if(database.phi, [](PetscInt j) { return j >= 0; }), MPI_SUM);
  database = complete_greedily(reader, settings, copy_tolerance, std::move(database));
  database.tolerance = 0;
  database.sharing = concat(mean_count, " means for ", served, " patches");
  return database;
}

} // namespace dbpatch
