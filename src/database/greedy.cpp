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

/// In parallel, one patch in this many is matched and shared first, so that most are compared with their final entry.
constexpr std::size_t sample_stride = 31;
/// Below this tolerance, rounding decides what matches.
constexpr PetscReal least_tolerance = 1e-10;

/// Reordering by first and then by second.
std::vector<Place> compose(Order first, Order second)
{
  if (second.empty()) return {first.begin(), first.end()};
  std::vector<Place> order(second.begin(), second.end());
  const std::size_t n = order.size();
  for (std::size_t i = 0; i < n; ++i) {
    const Source outer(second, i, n), inner(first, outer.position, n);
    order[i] = static_cast<Place>(inner.position + (inner.is_flipped != outer.is_flipped ? n : 0));
  }
  return order;
}

/// One run at one tolerance, for the patches that have no entry yet.
class Run
{
public:
  Run(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance, Database started,
      PetscInt shared)
      : reader_(reader), settings_(settings), monitor_(reader.comm(), settings), database_(std::move(started)),
        centres_(reader, settings), matcher_(centres_, settings, tolerance, std::ranges::count(database_.phi, -1)),
        exchange_(reader.comm(), settings, tolerance, shared), centre_of_(reader.count(), -1), bounds_(reader.count())
  {
    database_.tolerance = tolerance;
  }

  Run(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance,
      std::optional<Database> previous = {})
      : Run(reader, settings, tolerance, Database(reader.layout, settings), previous ? previous->shared : 0)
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

  std::vector<PetscInt> count_members() const
  {
    std::vector<PetscInt> members(centres_.size());
    for (const PetscInt c : centre_of_)
      if (c >= 0) ++members[c];
    return members;
  }

  /// Collective. Most centres are inverted only now, when it is known how narrowly each may be stored.
  void store_entries()
  {
    const std::vector<PetscInt> members = count_members();
    std::vector<PetscInt> everywhere(exchange_.names()); // The members of each centre that has a name.
    for (PetscInt c = 0; c < centres_.size(); ++c)
      if (centres_[c].name >= 0) everywhere[centres_[c].name] = members[c];
    all_reduce_in_place(reader_.comm(), std::span(everywhere), MPI_SUM);
    const auto is_unshared = [&](PetscInt c) {
      return members[c] == 1 && (centres_[c].name < 0 || everywhere[centres_[c].name] == 1);
    };
    std::size_t unshared = 0;
    for (PetscInt c = 0; c < centres_.size(); ++c) unshared += is_unshared(c) ? 1 : 0;
    const bool many = all_reduce(reader_.comm(), unshared, MPI_SUM) > few_unshared;
    together(reader_.comm(), [&] {
      std::vector<PetscInt> entry_of(members.size());
      for (PetscInt c = 0; c < centres_.size(); ++c) {
        if (members[c] == 0) continue;
        entry_of[c] = static_cast<PetscInt>(database_.inverses.size());
        centres_.hand_over(c, database_.inverses, settings_.least_storage(many && is_unshared(c)));
        database_.numbers.push_back(centres_[c].name);
      }
      for (std::size_t k = 0; k < centre_of_.size(); ++k)
        if (centre_of_[k] >= 0) database_.phi[k] = entry_of[centre_of_[k]];
    });
  }

  /// Makes centres of the last entries. One that served a single patch is cheaper to replace than to check.
  void revive(Database previous)
  {
    std::vector<PetscInt> members(previous.inverses.size()), centre_of(members.size(), -1);
    for (const PetscInt j : previous.phi) ++members[j];
    for (std::size_t j = 0; j < members.size(); ++j) {
      const bool shared = previous.numbers[j] < previous.shared;
      if (shared || members[j] > 1) centre_of[j] = centres_.add_inverse(previous.inverses[j]);
      if (centre_of[j] < 0) continue;
      if (shared) centres_[centre_of[j]].name = previous.numbers[j];
      matcher_.insert(centre_of[j]);
    }
    last_ = std::move(previous.phi);
    for (PetscInt &j : last_) j = centre_of[j];
    database_.orders = std::move(previous.orders);
  }

  void record(std::size_t k, const Match &match)
  {
    centre_of_[k] = match.centre;
    database_.orders.set(k, match.order);
    bounds_[k] = match.bound;
  }

  /// Gives a patch the match of an earlier one with its recipe, and so saves reading it. That proves no bound, which
  /// only database type auto allows.
  bool follows_recipe(std::size_t k)
  {
    constexpr std::size_t most_recipes = 4096;
    const auto recipe = settings_.type() == PC_DBPATCH_DATABASE_AUTO ? reader_.recipe(k) : std::nullopt;
    if (!recipe) return false;
    if (recipes_.size() == most_recipes) recipes_.clear();
    const auto [known, is_new] = recipes_.try_emplace(*recipe, k);
    if (is_new) return false;
    const std::size_t earlier = known->second;
    const Order order = database_.orders[earlier];
    record(k, {centre_of_[earlier], bounds_[earlier], {order.begin(), order.end()}});
    return true;
  }

  /// Tries the hinted centre, in the patch's recorded order, and then all the others.
  void assign(std::size_t k, PetscInt hint)
  {
    const Order order = hint < 0 ? Order() : database_.orders[k];
    reader_.read(k, order, patch_);
    if (hint >= 0) {
      centres_.trim();
      if (const auto match = matcher_.try_centre(hint, patch_)) {
        centre_of_[k] = hint;
        bounds_[k] = match->bound;
        return;
      }
      if (!order.empty()) reader_.read(k, {}, patch_);
    }
    std::optional<Match> match = matcher_.find(patch_, summary_);
    if (!match) {
      match = Match{centres_.add_patch(k, std::move(summary_))};
      matcher_.insert(match->centre);
      ++created_;
    }
    record(k, *match);
  }

  /// Collective. Assigns every stride-th patch and shares the centres. Gives up once the database_size is exceeded.
  bool pass(std::size_t stride)
  {
    together(reader_.comm(), [&] {
      for (std::size_t k = 0; k < reader_.count() && !exceeds_size(created_); k += stride) {
        if (database_.phi[k] < 0 && centre_of_[k] < 0 && !follows_recipe(k)) assign(k, warm_ ? last_[k] : -1);
        if (stride == 1) monitor_.progress(k + 1, reader_.count(), centres_.size());
      }
    });
    if (on_any_rank(reader_.comm(), exceeds_size(created_))) return false;
    if (size_of(reader_.comm()) > 1) share();
    return true;
  }

  /// Collective. Rounds of exchange, for as long as they save entries.
  void share()
  {
    const auto most_rounds = 8 + 2 * std::bit_width(static_cast<unsigned>(size_of(reader_.comm())));
    for (unsigned round = 0, fruitless = 0; round < most_rounds && fruitless < 2; ++round) {
      const auto arrived = exchange_.round(centres_, count_members());
      if (!arrived) return;
      PetscInt merged = 0;
      together(reader_.comm(), [&] { merged = merge_into(*arrived); });
      merged = all_reduce(reader_.comm(), merged, MPI_SUM);
      fruitless = merged > 0 ? 0 : fruitless + 1;
      monitor_.say("exchange: ", exchange_.names(), " entries shared, ", merged, " merged into them, ",
                   exchange_.bytes() / 1e6, " MB gathered");
    }
  }

  /// Retires the private centres that are near one of those that arrived, and returns their number.
  PetscInt merge_into(const std::vector<PetscInt> &arrived)
  {
    Matcher newcomers(centres_, settings_, database_.tolerance, 0);
    for (const PetscInt c : arrived) newcomers.insert(c);
    std::unordered_map<PetscInt, Match> moves;
    for (PetscInt c = 0; c < centres_.size(); ++c) {
      if (centres_[c].name >= 0 || centres_[c].retired || !newcomers.has_candidates(centres_[c].summary)) continue;
      patch_ = Square(centres_.matrix(c));
      if (std::optional<Match> match = newcomers.find(patch_, summary_)) {
        match->bound = through(centres_[c].slack, match->bound);
        moves.emplace(c, std::move(*match));
        matcher_.erase(c);
        created_ -= centres_[c].patch >= 0;
      }
    }
    for (const PetscInt c : arrived) matcher_.insert(c);

    // Nearness is not transitive: a patch follows its centre unchecked only if the triangle inequality allows it.
    for (std::size_t k = 0; k < reader_.count() && !moves.empty(); ++k) {
      const auto found = moves.find(centre_of_[k]);
      if (found == moves.end()) continue;
      const Match &move = found->second;
      record(k, {move.centre, through(bounds_[k], move.bound), compose(database_.orders[k], move.order)});
      if (!(bounds_[k] < database_.tolerance)) assign(k, move.centre);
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
  Centres centres_;
  Matcher matcher_;
  Exchange exchange_;
  std::vector<PetscInt> centre_of_; ///< Of each patch, or -1.
  std::vector<PetscReal> bounds_;   ///< On the distance from each patch to its centre.
  bool warm_ = false;
  std::vector<PetscInt> last_; ///< In a warm run, each patch's centre of the last setup, or -1.
  PetscInt created_ = 0;       ///< The live centres that were made of this rank's patches.
  std::unordered_map<std::uint64_t, std::size_t> recipes_; ///< The first patch of each.
  Square patch_;
  Summary summary_;
};

/// Bisects the logarithm of the tolerance. The count is not quite monotone, so the result is nearly the least.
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
  for (PetscReal factor = 4; !best; factor *= factor < 1e10 ? factor : 1) {
    if (!std::isfinite(low * factor))
      fail(PETSC_ERR_ARG_OUTOFRANGE, "No tolerance brings the database down to ", settings.database_size,
           " entries, because the ranks cannot share enough. Raise -pc_dbpatch_database_size or "
           "-pc_dbpatch_exchange_memory");
    attempt(std::max(low * factor, settings.tolerance()));
  }
  while (high > 1.005 * low && best->count < settings.database_size) attempt(std::sqrt(low) * std::sqrt(high));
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
  // Patches cling to old entries, so a sequence starts afresh whenever its database has doubled. With a size to meet,
  // it also does so when the tolerance has become too loose to use half of it.
  if (previous && previous->count <= 2 * previous->fresh_count) {
    const PetscInt fresh_count = previous->fresh_count;
    std::optional<Database> database = Run(reader, settings, tolerance, std::exchange(previous, {})).build();
    if (database && (settings.database_size < 0 || 2 * database->count >= fresh_count)) {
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
  const auto shared = static_cast<PetscInt>(started.inverses.size());
  return *Run(reader, settings, tolerance, std::move(started), shared).build();
}

} // namespace dbpatch
