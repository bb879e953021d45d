#include "database/matcher.hpp"

#include "dense/copies.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

// The limits of one search. Higher ones find more matches, and so give a smaller database after a longer setup.
/// The candidates that the index gives, with credit and without.
constexpr std::size_t most_candidates = 256, fewest_candidates = 8;
/// The entries last matched or added that join those candidates, if the index has more than it may give.
constexpr std::size_t most_recent = 16;
/// The candidates that are tested in each order, with credit and without.
constexpr std::size_t most_tests = 32, fewest_tests = 1;
/// The candidates to which a patch is aligned.
constexpr std::size_t most_alignments = 4;
/// Without credit, a search goes on only if some entry has the patch's norm to within this share.
constexpr PetscReal copy_norm_share = 1e-11;

// The search for the best match, and not merely the first. More effort here gives nearer entries, but no fewer.
/// The tests that follow the first success.
constexpr std::size_t most_rivals = 4;
/// The steps of the power method that tell those rivals apart.
constexpr int power_steps = 3;
/// Within this share of the tolerance a match is as good as the best, and no rival is tested.
constexpr PetscReal copy_share = 1e-3;

// Most bases have no signs to flip, so until flipping has worked it is tried only on a few likely patches.
/// The most trials, over all patches. Each costs an alignment.
constexpr std::size_t most_flip_trials = 16;
/// A trial needs an entry whose profile is within this share of the tolerance, as that of a copy would be.
constexpr PetscReal flip_trial_share = 0.01;
/// A patch with fewer unknowns may match by chance, and is never flipped.
constexpr std::size_t fewest_flipped = 6;

// The credit of the searches. Its unit is one test.
/// The prices of ranking one candidate, and of one alignment.
constexpr double candidate_price = 0.125, alignment_price = 8;
/// Beyond this size of patch, all prices and rewards grow in proportion to the size, since its tests are dearer.
constexpr double largest_cheap_size = 32;
/// The credit at the start. It pays for the first searches, which fail because there are few entries yet, and is wasted
/// if the patches do not compress.
constexpr double opening_credit = 16384;
/// What a match earns for each unknown of its patch. That is far more than the time of the inverse that it saves, since
/// the user asked for compression.
constexpr double reward_for_an_unknown = 24;
/// What each patch adds, once at the start and once when its turn comes. It lets the search try again now and then
/// after a long run of failures.
constexpr double patch_allowance = 1;
/// Alignments also have a credit of their own, since a large one costs many tests. Its unit is one alignment, and these
/// three play the same parts as those above.
constexpr double opening_alignments = 64, alignment_reward = 4 * most_alignments, alignment_allowance = 0.01;

/// The precedents are all forgotten when there are this many, or when their matrices take these bytes and there are
/// more than the third number. That bounds their memory, at the price of some searches that a precedent would have
/// saved.
constexpr std::size_t most_precedents = 4096, most_precedent_bytes = 32'000'000, fewest_precedents = 32;
/// The distinct orders that are remembered. A patch that fails in its given order compares its sketch with one for
/// each.
constexpr std::size_t most_reorderings = 128;

void move_to_front(std::vector<PetscInt> &list, PetscInt value)
{
  auto at = std::ranges::find(list, value);
  if (at == list.end()) {
    if (list.size() == most_recent) list.pop_back();
    at = list.insert(list.end(), value);
  }
  std::rotate(list.begin(), at, at + 1);
}

} // namespace

Matcher::Matcher(DraftEntries &entries, const DatabaseSettings &settings, PetscReal tolerance, std::size_t patches)
    : entries_(entries), settings_(settings), tolerance_(tolerance),
      credit_(opening_credit + patch_allowance * static_cast<double>(patches)),
      alignment_credit_(opening_alignments + alignment_allowance * static_cast<double>(patches))
{
}

void Matcher::insert(PetscInt entry)
{
  const Signatures &signatures = entries_[entry].signatures;
  index_[signatures.size()].insert(signatures.profile.norm, entry);
  move_to_front(recent_, entry);
}

void Matcher::erase(PetscInt entry)
{
  const Signatures &signatures = entries_[entry].signatures;
  index_[signatures.size()].erase(signatures.profile.norm, entry);
  std::erase(recent_, entry);
  entries_[entry].retired = true;
}

void Matcher::list_candidates(const Signatures &signatures)
{
  const auto distance = [&](PetscReal norm) { return least_distance(settings_.metric, signatures.profile.norm, norm); };
  const std::size_t most = thorough_ ? most_candidates : fewest_candidates;
  candidates_.clear();
  if (index_[signatures.size()].nearest(signatures.profile.norm, distance, tolerance_, most, candidates_)) return;
  // The index has more. The likeliest of them are the recent ones, since those served the patch's neighbours in the
  // mesh.
  for (const PetscInt e : recent_)
    if (entries_[e].signatures.size() == signatures.size() && std::ranges::find(candidates_, e) == candidates_.end())
      candidates_.push_back(e);
}

bool Matcher::has_candidates(const Signatures &signatures)
{
  list_candidates(signatures);
  return !candidates_.empty();
}

bool Matcher::has_near_norm(const Signatures &signatures)
{
  const PetscReal norm = signatures.profile.norm;
  const auto gap = [&](PetscReal other) { return std::abs(other - norm); };
  candidates_.clear();
  index_[signatures.size()].nearest(norm, gap, copy_norm_share * norm, 1, candidates_);
  return !candidates_.empty();
}

template <class Signature>
void Matcher::rank_candidates(const Signature &signature, Signature Signatures::*member, std::size_t most)
{
  ranked_.clear();
  spent_ += candidate_price * static_cast<double>(candidates_.size());
  for (const PetscInt e : candidates_)
    if (const PetscReal least = least_distance(settings_.metric, signature, entries_[e].signatures.*member);
        least < tolerance_)
      ranked_.emplace_back(least, e);
  if (ranked_.size() > most) {
    std::ranges::nth_element(ranked_, ranked_.begin() + static_cast<std::ptrdiff_t>(most));
    ranked_.resize(most);
  }
  std::ranges::sort(ranked_);
}

std::optional<Match> Matcher::try_entry(PetscInt entry, SquareView patch)
{
  entries_.trim();
  if (const PetscReal bound = entries_.quick_bound(entry, patch); bound < tolerance_) return Match{entry, bound};
  if (!(entries_.estimate(entry, patch, 1, tolerance_) < tolerance_)) return std::nullopt;
  const auto bound = entries_.certify(entry, patch, tolerance_);
  return bound ? std::optional(Match{entry, *bound}) : std::nullopt;
}

std::optional<Match> Matcher::as_copy(SquareView patch, const Sketch &sketch)
{
  const auto found = precedents_.find(fingerprint(sketch));
  if (found == precedents_.end()) return std::nullopt;
  const Precedent &precedent = found->second;
  if (precedent.patch.n != patch.n || entries_[precedent.match.entry].retired) return std::nullopt;
  Match match = precedent.match;
  match.bound += entries_.gap(match.entry, patch, precedent.patch);
  return match.bound < tolerance_ ? std::optional(std::move(match)) : std::nullopt;
}

std::optional<Match> Matcher::in_given_order(SquareView patch, const Sketch &sketch)
{
  rank_candidates(sketch, &Signatures::sketch, thorough_ ? most_tests : fewest_tests);
  if (settings_.match == PC_DBPATCH_MATCH_FIRST || ranked_.size() == 1) {
    std::ranges::sort(ranked_, {}, &std::pair<PetscReal, PetscInt>::second);
    for (const auto &[least, e] : ranked_) {
      if (auto match = try_entry(e, patch)) return match;
      ++spent_;
    }
    return std::nullopt;
  }

  if (!ranked_.empty() && ranked_[0].first < copy_share * tolerance_)
    if (const PetscReal bound = entries_.quick_bound(ranked_[0].second, patch); bound < copy_share * tolerance_)
      return Match{ranked_[0].second, bound};
  std::vector<std::pair<PetscReal, PetscInt>> near; // Each is nearer than the one before.
  PetscReal best = tolerance_;
  std::size_t rivals = 0;
  for (const auto &[least, e] : ranked_) {
    if (least >= best || (!near.empty() && rivals++ == most_rivals)) break;
    ++spent_;
    entries_.trim();
    if (const PetscReal distance = entries_.estimate(e, patch, power_steps, best); distance < best)
      near.emplace_back(best = distance, e);
  }
  for (; !near.empty(); near.pop_back())
    if (const auto bound = entries_.certify(near.back().second, patch, tolerance_))
      return Match{near.back().second, *bound};
  return std::nullopt;
}

std::optional<Match> Matcher::in_known_order(SquareView patch, const Sketch &sketch)
{
  const Precedent *nearest = nullptr;
  PetscReal least = tolerance_;
  for (const Precedent *precedent : reorderings_) {
    if (precedent->patch.n != patch.n) continue;
    if (const PetscReal distance = least_distance(settings_.metric, sketch, precedent->sketch); distance < least) {
      least = distance;
      nearest = precedent;
    }
  }
  if (!nearest) return std::nullopt;
  reorder(patch, nearest->match.order, reordered_);
  reordered_sketch_.compute(reordered_);
  std::optional<Match> match = in_given_order(reordered_, reordered_sketch_);
  if (match) match->order = nearest->match.order;
  return match;
}

std::optional<Match> Matcher::by_alignment(SquareView patch, const Profile &profile)
{
  alignment_credit_ += alignment_allowance;
  if (alignment_credit_ <= 0) return std::nullopt;
  rank_candidates(profile, &Signatures::profile, most_alignments);
  if (ranked_.empty()) return std::nullopt;
  std::vector<PetscInt> likeliest;
  likeliest.reserve(ranked_.size());
  for (const auto &[least, e] : ranked_) likeliest.push_back(e);

  const bool may_flip = fewest_flipped <= patch.n && patch.n <= most_flipped;
  const bool looks_like_copy = ranked_.front().first < flip_trial_share * tolerance_;
  std::optional<Match> match = align_to(likeliest, patch, may_flip && signs_differ_);
  if (match || signs_differ_ || !may_flip || !looks_like_copy || flip_trials_ == most_flip_trials) return match;
  ++flip_trials_;
  // A trial that fails is not charged, so that it does not change the database of a basis without signs.
  const double credit = alignment_credit_, spent = spent_;
  match = align_to(std::span(likeliest).first(1), patch, true);
  signs_differ_ = match && has_flips(match->order);
  if (signs_differ_) return match;
  alignment_credit_ = credit;
  spent_ = spent;
  return std::nullopt;
}

std::optional<Match> Matcher::align_to(std::span<const PetscInt> entries, SquareView patch, bool any_signs)
{
  const Shape shape(patch, any_signs);
  for (const PetscInt e : entries) {
    std::vector<Place> order = entries_.target(e, any_signs).align(shape);
    spent_ += alignment_price;
    alignment_credit_ -= 1;
    if (is_identity(order)) continue;
    // DraftEntries tend to share an order, so the one found may suit another of them better.
    reorder(patch, order, reordered_);
    reordered_sketch_.compute(reordered_);
    if (std::optional<Match> match = in_given_order(reordered_, reordered_sketch_)) {
      alignment_credit_ += alignment_reward;
      match->order = std::move(order);
      return match;
    }
  }
  return std::nullopt;
}

void Matcher::remember(SquareView patch, const Sketch &sketch, const Match &match)
{
  if (precedents_.size() == most_precedents ||
      (precedent_bytes_ > most_precedent_bytes && precedents_.size() > fewest_precedents)) {
    precedents_.clear();
    reorderings_.clear();
    precedent_bytes_ = 0;
  }
  const auto [at, added] = precedents_.insert_or_assign(fingerprint(sketch), Precedent{Square(patch), sketch, match});
  if (added) precedent_bytes_ += patch.values().size_bytes();
  else std::erase(reorderings_, &at->second);
  if (!match.order.empty() && reorderings_.size() < most_reorderings &&
      std::ranges::none_of(reorderings_, [&](const Precedent *known) { return known->match.order == match.order; }))
    reorderings_.push_back(&at->second);
}

std::optional<Match> Matcher::find(SquareView patch, Signatures &signatures)
{
  entries_.trim();
  signatures.sketch.compute(patch);
  if (std::optional<Match> copy = precedents_.empty() ? std::nullopt : as_copy(patch, signatures.sketch)) return copy;

  signatures.profile.compute(patch);
  thorough_ = (credit_ += patch_allowance) > 0;
  spent_ = 0;
  // Without credit, a patch looks only for a near copy, which has nearly its norm.
  if (!thorough_ && !has_near_norm(signatures)) return std::nullopt;
  if (!has_candidates(signatures)) return std::nullopt;
  std::optional<Match> match = in_given_order(patch, signatures.sketch);
  if (!match && settings_.align) match = in_known_order(patch, signatures.sketch);
  if (!match && settings_.align) match = by_alignment(patch, signatures.profile);

  const auto size = static_cast<double>(patch.n), dearness = std::max(size / largest_cheap_size, 1.0);
  credit_ += dearness * ((match ? reward_for_an_unknown * size : 0) - spent_);
  if (match) {
    move_to_front(recent_, match->entry);
    remember(patch, signatures.sketch, *match);
  }
  return match;
}

} // namespace dbpatch
