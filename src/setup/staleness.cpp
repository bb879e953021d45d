// The one rule for staleness. A change is graded (matrix/snapshot.hpp), and each part of a level outlives the grades
// below its own:
//
//   part                                         is spoiled by
//   the stand-in                                 any change
//   a P from the matrix, and GAMG's hierarchy    values that have drifted, or a new null space
//   all else                                     a new pattern
//
// New settings count as a new pattern for the parts that read them. What outlives new values is only a candidate. The
// last smoother must pass the trial again, a database is the start of the next, and the coarse operator is refilled.
#include "setup/level.hpp"

namespace dbpatch
{
namespace
{

/// What the geometry reads of a configuration.
auto geometry_settings(const Config &config)
{
  const Settings &settings = config.settings;
  return std::tuple(PatchSettings(settings), settings.is_automatic(), settings.align, settings.compress_operator,
                    config.user_patches.get(), config.compute != nullptr, config.inputs.plex, config.wants_correction,
                    config.in_combo, config.coarse.last_resort, config.coarse.interpolation != nullptr);
}

/// Collective. Whether the matrix is symmetric, and the entries from an earlier one are not. A new database would
/// inherit those. A smoother is tested only once.
bool has_lost_symmetry(const Settings &settings, const Reading &reading, Smoothing &last)
{
  if (!last.smoother || !settings.keeps_symmetry() || last.is_symmetric) return false;
  const Logged logged(Event::trial);
  if (!is_symmetric(reading.op->matrix)) return false;
  last.is_symmetric = is_symmetric(reading.op->matrix, [&](Vec x, Vec y) { last.smoother->apply(x, y); });
  return !last.is_symmetric;
}

} // namespace

Level what_holds(Level last, const Config &config, const Reading &reading)
{
  MPI_Comm comm = comm_of(reading.matrix);
  const Config &before = last.config;
  const auto differ = [&](const auto &old, const auto &now) { return on_any_rank(comm, !(old == now)); };

  Level level{config, reading.snapshot};
  const bool starts_anew = !config.settings.reuse || differ(geometry_settings(before), geometry_settings(config));
  const Change change = starts_anew ? Change::pattern : compare(comm, last.snapshot, reading.snapshot);
  if (change < Change::pattern) {
    level.geometry = std::move(last.geometry);
    level.choice = std::move(last.choice);
    if (config.settings.compress_operator && last.stand_in.is_current(reading.matrix, reading.snapshot))
      level.stand_in = std::move(last.stand_in);

    if (!differ(DatabaseSettings(before.settings), DatabaseSettings(config.settings)) &&
        (config.compute || !has_lost_symmetry(before.settings, reading, last.smoothing)))
      level.smoothing = std::move(last.smoothing);
    if (differ(std::tie(before.settings, before.composition), std::tie(config.settings, config.composition)) ||
        !on_any_rank(comm, !level.smoothing.response.values.empty()))
      level.smoothing.smoother.reset();
  }
  if (!config.wants_correction) return level;

  const bool has_drift = !config.coarse.matrix; // The user's own operator has no values to follow.
  if (change == Change::pattern || differ(before.coarse, config.coarse)) level.change = Change::pattern;
  else if (differ(before.inputs.coarse, config.inputs.coarse)) level.change = Change::values;
  else if (change == Change::nothing) level.change = Change::nothing;
  else level.change = has_drift && last.drift.is_small(*reading.op, *reading.trial) ? Change::slight : Change::values;

  if (level.change <= Change::slight) level.drift = std::move(last.drift);
  else if (has_drift) level.drift = Drift(*reading.op, *reading.trial);
  if (level.change < last.transfer.spoiled_by) level.transfer = std::move(last.transfer);
  if (level.change < Change::pattern) level.coarse = std::move(last.coarse);
  return level;
}

} // namespace dbpatch
