#include "operator/merge.hpp"

#include "base/hash.hpp"
#include "operator/dictionary.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

/// No more blocks with the same places stay than this, or than there were. Three
/// keep mass, stiffness and convection apart. Each further one would cost a product as much as a cell does.
constexpr std::size_t most_terms = 3;

class Merger
{
public:
  Merger(BlockSum &sum, PetscReal tolerance)
      : sum_(sum), blocks_(sum.blocks), tolerance_(tolerance), uses_(blocks_.uses()), wanted_(blocks_.size(), true)
  {
  }

  void run(std::size_t first_new)
  {
    std::vector<std::pair<std::uint64_t, std::size_t>> keyed(blocks_.size());
    for (std::size_t k = 0; k < keyed.size(); ++k) {
      keyed[k].second = k;
      for (std::size_t i = 0; i < blocks_.columns[k].size(); ++i)
        keyed[k].first += mix(mix(0, place(k, i).first), place(k, i).second);
    }
    std::ranges::sort(keyed);
    std::vector<std::size_t> group;
    for (std::size_t s = 0; s < keyed.size(); ++s) {
      group.push_back(keyed[s].second);
      if (s + 1 < keyed.size() && keyed[s + 1].first == keyed[s].first) continue;
      if (group.front() < first_new && first_new <= group.back()) merge(group, first_new);
      group.clear();
    }
    const auto known = static_cast<std::uint32_t>(blocks_.elements.size());
    std::ranges::copy(dictionary_.elements, std::back_inserter(blocks_.elements));
    for (std::size_t k = 0; k < sums_.size(); ++k)
      blocks_.push_back(sums_.rows(k), sums_.columns[k], known + sums_.element_of[k], sums_.factors[k]);
    wanted_.resize(blocks_.size(), true);
    blocks_ = blocks_.selected(wanted_);
  }

private:
  /// The row and the column of a place, each -1 if it does not count on this rank.
  std::pair<PetscInt, PetscInt> place(std::size_t k, std::size_t i) const
  {
    const PetscInt row = blocks_.rows(k)[i];
    return {sum_.owns(row) ? row : -1, blocks_.columns[k][i]};
  }

  std::vector<Place> sorted_places(std::size_t k) const
  {
    std::vector<Place> places(blocks_.columns[k].size());
    std::iota(places.begin(), places.end(), 0);
    std::ranges::stable_sort(places, {}, [&](Place i) { return place(k, i); });
    return places;
  }

  /// The place in block b of each place of block a. Nothing if their hashes agree by chance.
  std::optional<std::vector<Place>> order_of(std::size_t a, std::size_t b) const
  {
    const std::vector<Place> first = sorted_places(a), second = sorted_places(b);
    if (first.size() != second.size()) return std::nullopt;
    std::vector<Place> order(first.size());
    for (std::size_t t = 0; t < first.size(); ++t) {
      if (place(a, first[t]) != place(b, second[t])) return std::nullopt;
      order[first[t]] = second[t];
    }
    return order;
  }

  /// Adds block b to the factor of block a, if it is a multiple.
  bool joins(std::size_t a, std::size_t b)
  {
    const auto order = order_of(a, b);
    const auto factor =
        order ? Likeness(blocks_.element(a).whole()).factor(blocks_.element(b).whole(), *order, tolerance_)
              : std::nullopt;
    if (!factor) return false;
    blocks_.factors[a] += *factor * blocks_.factors[b];
    wanted_[b] = false;
    return true;
  }

  void add_up(std::vector<std::size_t> terms)
  {
    const std::size_t first = terms.front();
    Square total(blocks_.element(first).n), term;
    std::erase_if(terms, [&](std::size_t k) {
      const auto order = order_of(first, k);
      if (!order) return true;
      reorder(blocks_.element(k).whole(), *order, term);
      for (std::size_t i = 0; i < total.values.size(); ++i) total.values[i] += blocks_.factors[k] * term.values[i];
      return false;
    });
    const auto found = dictionary_.find_or_add(total, tolerance_);
    if (!found) return;
    for (const std::size_t k : terms) wanted_[k] = false;
    sums_.push_back(in_order(blocks_.rows(first), found->order), in_order(blocks_.columns[first], found->order),
                    found->element, found->factor);
  }

  void merge(const std::vector<std::size_t> &group, std::size_t first_new)
  {
    std::vector<std::size_t> terms;
    std::size_t old = 0;
    for (const std::size_t b : group) {
      old += b < first_new ? 1 : 0;
      if (std::ranges::none_of(terms, [&](std::size_t a) { return joins(a, b); })) terms.push_back(b);
    }
    // The earliest shared terms stay apart, and the rest become one.
    const std::size_t limit = std::max(most_terms, old);
    std::size_t room = terms.size() <= limit ? limit : limit - 1;
    std::erase_if(terms, [&](std::size_t k) {
      const bool stays = room > 0 && uses_[blocks_.element_of[k]] > 1;
      room -= stays ? 1 : 0;
      return stays;
    });
    if (terms.size() > 1) add_up(std::move(terms));
  }

  const BlockSum &sum_;
  BlockList &blocks_;
  PetscReal tolerance_;
  std::vector<PetscInt> uses_;
  std::vector<bool> wanted_;
  BlockList sums_; ///< Their element matrices are those of the dictionary.
  Dictionary dictionary_;
};

} // namespace

void merge_blocks(BlockSum &sum, std::size_t first_new, PetscReal tolerance) { Merger(sum, tolerance).run(first_new); }

} // namespace dbpatch
