#include "database/greedy.hpp"

#include "database/exchange.hpp"
#include "database/matcher.hpp"
#include "database/monitor.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace dbpatch
{
namespace
{

/// On several ranks, one patch in this many is matched and exchanged first, so that most patches are compared at once
/// with their final entry. A denser sample finds more of those entries, but more of its own patches may be matched
/// twice.
constexpr std::size_t sample_stride = 31;
/// Below this tolerance, rounding decides what matches.
constexpr PetscReal least_tolerance = 1e-10;
/// The search for a tolerance first raises it by this factor, which is squared after each failure until it passes the
/// second number. Larger steps find an upper bound in fewer runs, and leave more to the bisection.
constexpr PetscReal first_tolerance_step = 4, largest_squared_step = 1e10;
/// The bisection ends when its bounds are within this factor. Each halving of the gap costs one more run.
constexpr PetscReal tolerance_precision = 1.005;
/// The exchange has at most this many rounds, and the second number more for each doubling of the ranks. It also ends
/// after the third number of rounds in a row that merge nothing. More rounds may save entries, and each costs two
/// all-gathers.
constexpr unsigned base_rounds = 8, rounds_per_doubling = 2, most_fruitless_rounds = 2;
/// Patches cling to old entries, so a sequence starts afresh once its database has grown by more than this factor. With
/// a size to meet, it also does so once the database has shrunk by it, since the tolerance is then too loose. A lower
/// factor keeps the database nearer to a new one, and pays for a full search more often.
constexpr PetscInt sequence_drift = 2;

/// One run at one tolerance, for the patches that have no entry yet.
class Run
{
public:
  Run(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance, Database started,
      PetscInt replicated)
      : reader_(reader), settings_(settings), monitor_(reader.comm(), settings), database_(std::move(started)),
        entries_(reader, settings), matcher_(entries_, settings, tolerance, std::ranges::count(database_.phi, -1)),
        exchange_(reader.comm(), settings, tolerance, replicated), entry_of_(reader.count(), -1),
        bounds_(reader.count())
  {
    database_.tolerance = tolerance;
  }

  Run(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance,
      std::optional<Database> previous = {})
      : Run(reader, settings, tolerance, Database(reader.layout, settings), previous ? previous->replicated : 0)
  {
    warm_ = previous.has_value();
    if (previous) together(reader.comm(), [&] { revive(std::move(*previous)); });
  }

  /// Collective. Returns nothing if the entries exceed the database_size.
  std::optional<Database> build() &&
  {
    if (!warm_ && size_of(reader_.comm()) > 1 && !pass(sample_stride)) return std::nullopt;
    if (!pass(1)) return std::nullopt;
    store_entries();
    database_.exchanged = exchange_.bytes();
    database_.finish(reader_.comm(), exchange_.names());
    return exceeds_size(database_.count) ? std::nullopt : std::optional(std::move(database_));
  }

private:
  bool exceeds_size(PetscInt entries) const { return 0 < settings_.database_size && settings_.database_size < entries; }

  std::vector<PetscInt> count_uses() const
  {
    std::vector<PetscInt> uses(entries_.size());
    for (const PetscInt e : entry_of_)
      if (e >= 0) ++uses[e];
    return uses;
  }

  /// Collective. Most entries are inverted only now, when it is known how narrowly each may be stored.
  void store_entries()
  {
    const std::vector<PetscInt> uses = count_uses();
    std::vector<PetscInt> everywhere(exchange_.names()); // The uses of each entry that has a name.
    for (PetscInt e = 0; e < entries_.size(); ++e)
      if (entries_[e].name >= 0) everywhere[entries_[e].name] = uses[e];
    all_reduce_in_place(reader_.comm(), std::span(everywhere), MPI_SUM);
    const auto is_unshared = [&](PetscInt e) {
      return uses[e] == 1 && (entries_[e].name < 0 || everywhere[entries_[e].name] == 1);
    };
    std::size_t unshared = 0;
    for (PetscInt e = 0; e < entries_.size(); ++e) unshared += is_unshared(e) ? 1 : 0;
    const bool many = all_reduce(reader_.comm(), unshared, MPI_SUM) > few_unshared;
    together(reader_.comm(), [&] {
      std::vector<PetscInt> position(uses.size());
      for (PetscInt e = 0; e < entries_.size(); ++e) {
        if (uses[e] == 0) continue;
        position[e] = static_cast<PetscInt>(database_.inverses.size());
        entries_.hand_over(e, database_.inverses, settings_.least_storage(many && is_unshared(e)));
        database_.numbers.push_back(entries_[e].name);
      }
      for (std::size_t k = 0; k < entry_of_.size(); ++k)
        if (entry_of_[k] >= 0) database_.phi[k] = position[entry_of_[k]];
    });
  }

  /// Takes over the entries of the last setup. One that served a single patch is cheaper to replace than to check.
  void revive(Database previous)
  {
    std::vector<PetscInt> uses(previous.inverses.size()), entry_of(uses.size(), -1);
    for (const PetscInt j : previous.phi) ++uses[j];
    for (std::size_t j = 0; j < uses.size(); ++j) {
      const bool replicated = previous.numbers[j] < previous.replicated;
      if (replicated || uses[j] > 1) entry_of[j] = entries_.add_inverse(previous.inverses[j]);
      if (entry_of[j] < 0) continue;
      if (replicated) entries_[entry_of[j]].name = previous.numbers[j];
      matcher_.insert(entry_of[j]);
    }
    last_ = std::move(previous.phi);
    for (PetscInt &j : last_) j = entry_of[j];
    database_.orders = std::move(previous.orders);
  }

  void record(std::size_t k, const Match &match)
  {
    entry_of_[k] = match.entry;
    database_.orders.set(k, match.order);
    bounds_[k] = match.bound;
  }

  /// Gives a patch the match of an earlier one that has the same recipe (see block_gather.hpp), and so saves reading
  /// it. Equal hashes are no proof of the bound, so only database type auto does this.
  bool follows_recipe(std::size_t k)
  {
    constexpr std::size_t most_recipes = 4096; // Bounds the table where the patches do not repeat.
    const auto recipe = settings_.type() == PC_DBPATCH_DATABASE_AUTO ? reader_.recipe(k) : std::nullopt;
    if (!recipe) return false;
    if (recipes_.size() == most_recipes) recipes_.clear();
    const auto [known, is_new] = recipes_.try_emplace(*recipe, k);
    if (is_new) return false;
    const std::size_t earlier = known->second;
    const Order order = database_.orders[earlier];
    record(k, {entry_of_[earlier], bounds_[earlier], {order.begin(), order.end()}});
    return true;
  }

  /// Tries the hinted entry, in the patch's recorded order, and then all the others.
  void assign(std::size_t k, PetscInt hint)
  {
    const Order order = hint < 0 ? Order() : database_.orders[k];
    reader_.read(k, order, patch_);
    if (hint >= 0) {
      if (const auto match = matcher_.try_entry(hint, patch_)) {
        entry_of_[k] = hint;
        bounds_[k] = match->bound;
        return;
      }
      if (!order.empty()) reader_.read(k, {}, patch_);
    }
    std::optional<Match> match = matcher_.find(patch_, signatures_);
    if (!match) {
      match = Match{entries_.add_patch(k, std::move(signatures_))};
      matcher_.insert(match->entry);
      ++created_;
    }
    record(k, *match);
  }

  /// Collective. Assigns every stride-th patch and exchanges the entries. Gives up once the database_size is exceeded.
  bool pass(std::size_t stride)
  {
    together(reader_.comm(), [&] {
      for (std::size_t k = 0; k < reader_.count() && !exceeds_size(created_); k += stride) {
        if (database_.phi[k] < 0 && entry_of_[k] < 0 && !follows_recipe(k)) assign(k, warm_ ? last_[k] : -1);
        if (stride == 1) monitor_.progress(k + 1, reader_.count(), entries_.size());
      }
    });
    if (on_any_rank(reader_.comm(), exceeds_size(created_))) return false;
    if (size_of(reader_.comm()) > 1) share();
    return true;
  }

  /// Collective. Rounds of exchange, for as long as they save entries.
  void share()
  {
    const auto most_rounds =
        base_rounds + rounds_per_doubling * std::bit_width(static_cast<unsigned>(size_of(reader_.comm())));
    for (unsigned round = 0, fruitless = 0; round < most_rounds && fruitless < most_fruitless_rounds; ++round) {
      const auto arrived = exchange_.round(entries_, count_uses());
      if (!arrived) return;
      PetscInt merged = 0;
      together(reader_.comm(), [&] { merged = merge_into(*arrived); });
      merged = all_reduce(reader_.comm(), merged, MPI_SUM);
      fruitless = merged > 0 ? 0 : fruitless + 1;
      monitor_.say("exchange: ", exchange_.names(), " entries shared, ", merged, " merged into them, ",
                   exchange_.bytes() / 1e6, " MB gathered");
    }
  }

  /// Retires the entries of this rank alone that are near one of those that arrived, and returns their number.
  PetscInt merge_into(const std::vector<PetscInt> &arrived)
  {
    Matcher newcomers(entries_, settings_, database_.tolerance, 0);
    for (const PetscInt e : arrived) newcomers.insert(e);
    std::unordered_map<PetscInt, Match> moves;
    for (PetscInt e = 0; e < entries_.size(); ++e) {
      if (entries_[e].name >= 0 || entries_[e].retired || !newcomers.has_candidates(entries_[e].signatures)) continue;
      patch_ = Square(entries_.matrix(e));
      if (std::optional<Match> match = newcomers.find(patch_, signatures_)) {
        match->bound = through(entries_[e].slack, match->bound);
        moves.emplace(e, std::move(*match));
        matcher_.erase(e);
        created_ -= entries_[e].patch >= 0;
      }
    }
    for (const PetscInt e : arrived) matcher_.insert(e);

    // Nearness is not transitive: a patch follows its entry unchecked only if the triangle inequality allows it.
    for (std::size_t k = 0; k < reader_.count() && !moves.empty(); ++k) {
      const auto found = moves.find(entry_of_[k]);
      if (found == moves.end()) continue;
      const Match &move = found->second;
      record(k, {move.entry, through(bounds_[k], move.bound), compose(database_.orders[k], move.order)});
      if (!(bounds_[k] < database_.tolerance)) assign(k, move.entry);
    }
    return static_cast<PetscInt>(moves.size());
  }

  /// A bound on the distance from A to C, given those from A to B and from B to C.
  PetscReal through(PetscReal first, PetscReal second) const
  {
    return first + second * (settings_.metric == PC_DBPATCH_METRIC_SPECTRAL ? 1 + first : 1);
  }

  const PatchReader &reader_;
  const DatabaseSettings &settings_;
  Monitor monitor_;
  Database database_;
  DraftEntries entries_;
  Matcher matcher_;
  Exchange exchange_;
  std::vector<PetscInt> entry_of_; ///< Of each patch, or -1.
  std::vector<PetscReal> bounds_;  ///< On the distance from each patch to its entry.
  bool warm_ = false;
  std::vector<PetscInt> last_; ///< If the run starts from the last setup, each patch's entry there, or -1.
  PetscInt created_ = 0;       ///< The live entries that were made of this rank's patches.
  std::unordered_map<std::uint64_t, std::size_t> recipes_; ///< The first patch with each recipe.
  Square patch_;
  Signatures signatures_;
};

/// Collective. Finds the least tolerance that meets the database_size, by bisecting its logarithm with a whole run for
/// each trial. The count of entries is not quite monotone in the tolerance, so the result is only nearly the least.
Database meet_size(const PatchReader &reader, const DatabaseSettings &settings)
{
  if (const auto sizes = std::ssize(reader.layout.sizes()); settings.database_size < sizes)
    fail(PETSC_ERR_ARG_OUTOFRANGE, "The patches have ", sizes,
         " sizes, and each needs an entry. Raise "
         "-pc_dbpatch_database_size from ",
         settings.database_size, " to at least ", sizes);

  const Monitor monitor(reader.comm(), settings);
  std::optional<Database> best;
  PetscReal low = settings.tol > 0 ? settings.tol : least_tolerance, high = low;
  double exchanged = 0;
  const auto attempt = [&](PetscReal tolerance) {
    std::optional<Database> database = Run(reader, settings, tolerance).build();
    monitor.say("tolerance ", tolerance, database ? " meets" : " exceeds", " the database size");
    (database ? high : low) = tolerance;
    if (!database) return;
    exchanged = std::max(exchanged, database->exchanged);
    best = std::move(database);
  };
  attempt(low);
  for (PetscReal factor = first_tolerance_step; !best; factor *= factor < largest_squared_step ? factor : 1) {
    if (!std::isfinite(low * factor))
      fail(PETSC_ERR_ARG_OUTOFRANGE, "No tolerance brings the database down to ", settings.database_size,
           " entries, because the ranks cannot share enough. Raise -pc_dbpatch_database_size or "
           "-pc_dbpatch_exchange_memory");
    attempt(std::max(low * factor, settings.tolerance()));
  }
  while (high > tolerance_precision * low && best->count < settings.database_size)
    attempt(std::sqrt(low) * std::sqrt(high));
  best->exchanged = exchanged;
  return std::move(*best);
}

} // namespace

Database greedy(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous)
{
  const PetscReal tolerance = previous ? previous->tolerance : settings.tolerance();
  return greedy(reader, settings, tolerance, std::move(previous));
}

Database greedy(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance,
                std::optional<Database> previous)
{
  if (previous && previous->count <= sequence_drift * previous->fresh_count) {
    const PetscInt fresh_count = previous->fresh_count;
    std::optional<Database> database = Run(reader, settings, tolerance, std::exchange(previous, {})).build();
    if (database && (settings.database_size < 0 || sequence_drift * database->count >= fresh_count)) {
      database->fresh_count = std::min(fresh_count, database->count);
      return std::move(*database);
    }
  }
  previous.reset();
  if (settings.database_size > 0) return meet_size(reader, settings);
  return *Run(reader, settings, tolerance).build();
}

Database complete_greedily(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance,
                           Database started)
{
  const auto replicated = static_cast<PetscInt>(started.inverses.size());
  return *Run(reader, settings, tolerance, std::move(started), replicated).build();
}

} // namespace dbpatch
