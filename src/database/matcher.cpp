#include "database/matcher.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

// The limits for one patch, with credit and without.
constexpr std::size_t most_candidates = 256, fewest_candidates = 8;
constexpr std::size_t most_probes = 32, fewest_probes = 1;
constexpr std::size_t most_rivals = 4; ///< Probes after the first success, in search of the best match.
constexpr std::size_t most_alignments = 4;
constexpr int power_steps = 3; ///< To tell rivals apart.

constexpr std::size_t most_recent = 16, most_reorderings = 128, most_precedents = 4096;
constexpr std::size_t most_precedent_bytes = 32'000'000;
/// Within this share of the tolerance a match is as good as the best.
constexpr PetscReal copy_share = 1e-3;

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

Matcher::Matcher(Centres &centres, const DatabaseSettings &settings, PetscReal tolerance, std::size_t patches)
    : centres_(centres), settings_(settings), tolerance_(tolerance),
      search_credit_(8192 + 0.5 * static_cast<double>(patches)),
      alignment_credit_(64 + 0.01 * static_cast<double>(patches))
{
}

void Matcher::insert(PetscInt centre)
{
  const Summary &summary = centres_[centre].summary;
  index_[summary.size()].insert(summary.profile.norm, centre);
  move_to_front(recent_, centre);
}

void Matcher::erase(PetscInt centre)
{
  const Summary &summary = centres_[centre].summary;
  index_[summary.size()].erase(summary.profile.norm, centre);
  std::erase(recent_, centre);
  centres_[centre].retired = true;
}

void Matcher::list_candidates(const Summary &summary)
{
  const auto distance = [&](PetscReal norm) { return least_distance(settings_.metric, summary.profile.norm, norm); };
  const std::size_t most = search_credit_ > 0 ? most_candidates : fewest_candidates;
  candidates_.clear();
  if (index_[summary.size()].nearest(summary.profile.norm, distance, tolerance_, most, candidates_)) return;
  // There are more, and neighbours in space are the likeliest of them.
  for (const PetscInt c : recent_)
    if (centres_[c].summary.size() == summary.size() && std::ranges::find(candidates_, c) == candidates_.end())
      candidates_.push_back(c);
}

bool Matcher::has_candidates(const Summary &summary)
{
  list_candidates(summary);
  return !candidates_.empty();
}

template <class Signature>
void Matcher::rank_candidates(const Signature &signature, Signature Summary::*member)
{
  ranked_.clear();
  for (const PetscInt c : candidates_)
    if (const PetscReal least = least_distance(settings_.metric, signature, centres_[c].summary.*member);
        least < tolerance_)
      ranked_.emplace_back(least, c);
  std::ranges::sort(ranked_);
}

std::optional<Match> Matcher::try_centre(PetscInt centre, SquareView patch)
{
  if (const PetscReal bound = centres_.quick_bound(centre, patch); bound < tolerance_) return Match{centre, bound};
  if (!(centres_.estimate(centre, patch, 1, tolerance_) < tolerance_)) return std::nullopt;
  const auto bound = centres_.certify(centre, patch, tolerance_);
  return bound ? std::optional(Match{centre, *bound}) : std::nullopt;
}

std::optional<Match> Matcher::as_copy(SquareView patch, const Sketch &sketch)
{
  const auto found = precedents_.find(fingerprint(sketch));
  if (found == precedents_.end()) return std::nullopt;
  const Precedent &precedent = found->second;
  if (precedent.patch.n != patch.n || centres_[precedent.match.centre].retired) return std::nullopt;
  Match match = precedent.match;
  match.bound += centres_.gap(match.centre, patch, precedent.patch);
  return match.bound < tolerance_ ? std::optional(std::move(match)) : std::nullopt;
}

std::optional<Match> Matcher::in_given_order(SquareView patch, const Sketch &sketch)
{
  rank_candidates(sketch, &Summary::sketch);
  ranked_.resize(std::min(ranked_.size(), search_credit_ > 0 ? most_probes : fewest_probes));
  if (settings_.match == PC_DBPATCH_MATCH_FIRST || ranked_.size() == 1) {
    std::ranges::sort(ranked_, {}, &std::pair<PetscReal, PetscInt>::second);
    for (const auto &[least, c] : ranked_)
      if (auto match = try_centre(c, patch)) return match;
    return std::nullopt;
  }

  if (!ranked_.empty() && ranked_[0].first < copy_share * tolerance_)
    if (const PetscReal bound = centres_.quick_bound(ranked_[0].second, patch); bound < copy_share * tolerance_)
      return Match{ranked_[0].second, bound};
  std::vector<std::pair<PetscReal, PetscInt>> near; // Each is nearer than the one before.
  PetscReal best = tolerance_;
  std::size_t rivals = 0;
  for (const auto &[least, c] : ranked_) {
    if (least >= best || (!near.empty() && rivals++ == most_rivals)) break;
    if (const PetscReal distance = centres_.estimate(c, patch, power_steps, best); distance < best)
      near.emplace_back(best = distance, c);
  }
  for (; !near.empty(); near.pop_back())
    if (const auto bound = centres_.certify(near.back().second, patch, tolerance_))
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
  alignment_credit_ += 0.01;
  if (alignment_credit_ <= 0) return std::nullopt;
  rank_candidates(profile, &Summary::profile);
  if (ranked_.empty()) return std::nullopt;
  std::vector<PetscInt> likeliest;
  for (std::size_t i = 0; i < std::min(ranked_.size(), most_alignments); ++i) likeliest.push_back(ranked_[i].second);

  const Shape shape(patch);
  for (const PetscInt c : likeliest) {
    std::vector<Place> order = centres_.target(c).align(shape);
    alignment_credit_ -= 1;
    if (std::ranges::is_sorted(order)) continue;
    // Centres tend to share an order, so the one found may suit another of them better.
    reorder(patch, order, reordered_);
    reordered_sketch_.compute(reordered_);
    if (std::optional<Match> match = in_given_order(reordered_, reordered_sketch_)) {
      alignment_credit_ += 4 * most_alignments;
      match->order = std::move(order);
      return match;
    }
  }
  return std::nullopt;
}

void Matcher::remember(SquareView patch, const Sketch &sketch, const Match &match)
{
  if (precedents_.size() == most_precedents || (precedent_bytes_ > most_precedent_bytes && precedents_.size() > 32)) {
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

std::optional<Match> Matcher::find(SquareView patch, Summary &summary)
{
  centres_.trim();
  summary.sketch.compute(patch);
  if (std::optional<Match> copy = precedents_.empty() ? std::nullopt : as_copy(patch, summary.sketch)) return copy;

  summary.profile.compute(patch);
  if (!has_candidates(summary)) return std::nullopt;
  std::optional<Match> match = in_given_order(patch, summary.sketch);
  const std::size_t effort = ranked_.size() + candidates_.size() / 8;
  if (!match && settings_.align) match = in_known_order(patch, summary.sketch);
  if (!match && settings_.align) match = by_alignment(patch, summary.profile);

  search_credit_ += match ? 4.0 * most_probes : 0.5 - (search_credit_ > 0 ? static_cast<double>(effort) : 0);
  if (match) {
    move_to_front(recent_, match->centre);
    remember(patch, summary.sketch, *match);
  }
  return match;
}

} // namespace dbpatch
