// The order that the cells come in, if they come in one.
//
// A function space or a DMPlex lists every cell in the order of its reference, and a structured mesh is numbered alike
// everywhere. Cells that show the same facets at the same positions then need the same order. Once enough of them have
// agreed, most cells take the order of the first such cell, and none of their rows is read. Some are still ordered by
// their values. If one of those disagrees, there is no habit, and no order that it has given can be trusted.
//
// The blocks of a dbcell that share a basis come in one order too, whatever the order in which their cells are listed.
#pragma once

#include "base/hash.hpp"
#include "patches/cell_shape.hpp"

#include <numeric>
#include <unordered_map>

namespace dbpatch
{

class Habit
{
public:
  /// Looks at the next cell, which is patch k. Returns false if its order must be found and then be passed to learn().
  bool suggest(const PatchReader &reader, std::size_t k, const CellShape &cell, std::vector<Place> &order)
  {
    if (is_over()) return false;
    const ElementBasis *basis = reader.find_block(k, arrival_);
    has_basis_ = basis != nullptr;
    if (!basis) {
      arrival_.resize(cell.unknowns.size());
      std::iota(arrival_.begin(), arrival_.end(), 0);
    }
    key_ = bases_.try_emplace(basis, bases_.size()).first->second;
    for (std::size_t a = 0; a < arrival_.size(); ++a)
      if (arrival_[a] != vacant) key_ += mix((a + 1) << 24U, cell.unknowns[arrival_[a]].key());
    const auto known = kinds_.find(key_);
    if (known == kinds_.end() || agreed_ < least_agreed) return false;
    // Each kind has its own checks, since the few cells along a wall may be the only exceptions.
    const std::size_t turn = known->second.turns++;
    const std::size_t stride = has_basis_ ? checked_block_stride : checked_stride;
    if (turn % stride == mix(0, turn / stride) % stride) return false;
    has_led_ = true;
    std::ranges::transform(known->second.order, order.begin(), [&](Place a) { return position_of(a); });
    return true;
  }

  void learn(const std::vector<Place> &order, bool is_doubtful)
  {
    if (is_over()) return;
    const auto known = kinds_.find(key_);
    if (known == kinds_.end()) {
      if (is_doubtful) return;
      Kind &kind = kinds_[key_];
      for (const Place i : order)
        kind.order.push_back(i == vacant ? vacant
                                         : static_cast<Place>(std::ranges::find(arrival_, i) - arrival_.begin()));
    } else if (is_doubtful) agreed_ = has_basis_ ? agreed_ : 0;
    else if (std::ranges::equal(known->second.order, order, {}, [&](Place a) { return position_of(a); })) ++agreed_;
    else is_broken_ = true;
  }

  /// Whether it has given some orders and then met an exception. It gives no more, and says so only once.
  bool has_misled() { return is_broken_ && std::exchange(has_led_, false); }

private:
  struct Kind {
    std::vector<Place> order; ///< Of the unknowns as they arrive.
    std::size_t turns = 0;    ///< The cells for which it was asked.
  };

  /// Cells that come in this many orders have no habit.
  static constexpr std::size_t most_kinds = 1024;
  /// The cells in a row that must agree, and how many of a kind then share one check. Lower and higher numbers would
  /// read fewer rows, and miss more exceptions.
  static constexpr std::size_t least_agreed = 32, checked_stride = 8;
  /// The same for blocks that fit one basis. A block in another order would fit only if that were common.
  static constexpr std::size_t checked_block_stride = 64;

  bool is_over() const { return is_broken_ || kinds_.size() == most_kinds; }
  Place position_of(Place arrived) const { return arrived == vacant ? vacant : arrival_[arrived]; }

  std::unordered_map<std::uint64_t, Kind> kinds_;
  std::unordered_map<const ElementBasis *, std::size_t> bases_; ///< Numbered as they are met.
  // Of the last cell:
  std::uint64_t key_ = 0;
  bool has_basis_ = false;
  std::vector<Place> arrival_; ///< The positions of its unknowns, in the order in which they arrived.

  std::size_t agreed_ = 0;
  bool has_led_ = false, is_broken_ = false;
};

} // namespace dbpatch
