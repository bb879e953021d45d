#include "operator/merge.hpp"

#include "base/hash.hpp"
#include "operator/compressor.hpp"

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
  Merger(BlockSum &sum, const Sharing &sharing)
      : sum_(sum), blocks_(sum.blocks), sharing_(sharing), uses_(blocks_.uses()), wanted_(blocks_.size(), true)
  {
    sums_.offer(blocks_.bases());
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
    const BlockList sums = sums_.take();
    std::ranges::copy(sums.elements, std::back_inserter(blocks_.elements));
    for (std::size_t k = 0; k < sums.size(); ++k)
      blocks_.push_back(sums.rows(k), sums.columns[k], known + sums.element_of[k], sums.weights_of(k));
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

  /// Adds block b to the weights of block a, if it has the same basis or is a multiple.
  bool joins(std::size_t a, std::size_t b)
  {
    const auto order = order_of(a, b);
    if (!order) return false;
    const Element &first = blocks_.element(a), &second = blocks_.element(b);
    std::optional<PetscScalar> factor;
    if (!first.basis && !second.basis)
      factor = Likeness(first.matrix()).factor(second.matrix(), *order, sharing_.tolerance);
    else if (first.basis == second.basis && first.blanks == second.blanks && is_identity(*order)) factor = 1;
    if (!factor) return false;
    add_multiple(*factor, blocks_.weights_of(b), {&blocks_.weights[blocks_.first_weights[a]], first.rank()});
    wanted_[b] = false;
    return true;
  }

  void add_up(std::vector<std::size_t> terms)
  {
    // A multiple may have been reordered, and a combination is in the order in which the cells are alike.
    const std::size_t first = std::ranges::max(terms, {}, [&](std::size_t k) { return blocks_.element(k).rank(); });
    Square total(blocks_.element(first).n), term;
    std::erase_if(terms, [&](std::size_t k) {
      const auto order = order_of(first, k);
      if (!order) return true;
      reorder(blocks_.values(k).whole(), *order, term);
      add_multiple(1, term.values, total.values);
      return false;
    });
    if (!sums_.add(blocks_.rows(first), std::as_const(blocks_).columns[first], total, sharing_)) return;
    for (const std::size_t k : terms) wanted_[k] = false;
  }

  void merge(const std::vector<std::size_t> &group, std::size_t first_new)
  {
    std::vector<std::size_t> terms;
    std::size_t old = 0;
    for (const std::size_t b : group) {
      old += b < first_new ? 1 : 0;
      if (std::ranges::none_of(terms, [&](std::size_t a) { return joins(a, b); })) terms.push_back(b);
    }
    // The earliest shared terms stay apart, and the rest become one. Beside a combination, a term adds only a weight.
    const std::size_t limit = std::max(most_terms, old);
    std::size_t room = terms.size() <= limit ? limit : limit - 1;
    if (std::ranges::any_of(terms, [&](std::size_t k) { return blocks_.element(k).basis != nullptr; })) room = 0;
    std::erase_if(terms, [&](std::size_t k) {
      const bool stays = room > 0 && uses_[blocks_.element_of[k]] > 1;
      room -= stays ? 1 : 0;
      return stays;
    });
    if (terms.size() > 1) add_up(std::move(terms));
  }

  const BlockSum &sum_;
  BlockList &blocks_;
  Sharing sharing_;
  std::vector<PetscInt> uses_;
  std::vector<bool> wanted_;
  Compressor sums_;
};

} // namespace

void merge_blocks(BlockSum &sum, std::size_t first_new, const Sharing &sharing) { Merger(sum, sharing).run(first_new); }

} // namespace dbpatch
