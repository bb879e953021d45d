// The order that the cells come in, if they come in one.
//
// A function space or a DMPlex lists every cell in the order of its reference, and a structured mesh is numbered alike
// everywhere. Cells that show the same facets at the same positions then need the same order. Once enough of them have
// agreed, most cells take the order of the first such cell, and none of their rows is read. Some are still ordered by
// their values. If one of those disagrees, there is no habit, and no order that it has given can be trusted.
#pragma once

#include "base/hash.hpp"
#include "patches/cell_shape.hpp"

#include <unordered_map>

namespace dbpatch
{

class Habit
{
public:
  /// Looks at the next cell. Returns its order, or NULL if that must be found and then be passed to learn().
  const std::vector<Place> *suggest(const CellShape &cell)
  {
    if (is_over()) return nullptr;
    key_ = 0;
    for (std::size_t i = 0; const CellShape::Unknown &unknown : cell.unknowns) key_ += mix(++i << 24U, unknown.key());
    const auto known = kinds_.find(key_);
    if (known == kinds_.end() || agreed_ < least_agreed) return nullptr;
    // Each kind has its own checks, since the few cells along a wall may be the only exceptions.
    const std::size_t turn = known->second.turns++;
    if (turn % checked_stride == mix(0, turn / checked_stride) % checked_stride) return nullptr;
    has_led_ = true;
    return &known->second.order;
  }

  void learn(const std::vector<Place> &order, bool is_doubtful)
  {
    if (is_over()) return;
    const auto known = kinds_.find(key_);
    if (known == kinds_.end()) {
      if (!is_doubtful) kinds_.emplace(key_, Kind{order});
    } else if (is_doubtful) agreed_ = 0;
    else if (known->second.order == order) ++agreed_;
    else is_broken_ = true;
  }

  /// Whether it has given some orders and then met an exception. It gives no more, and says so only once.
  bool has_misled() { return is_broken_ && std::exchange(has_led_, false); }

private:
  struct Kind {
    std::vector<Place> order;
    std::size_t turns = 0; ///< The cells for which it was asked.
  };

  /// Cells that come in this many orders have no habit.
  static constexpr std::size_t most_kinds = 1024;
  /// The cells in a row that must agree, and how many of a kind then share one check. Lower and higher numbers would
  /// read fewer rows, and miss more exceptions.
  static constexpr std::size_t least_agreed = 32, checked_stride = 8;

  bool is_over() const { return is_broken_ || kinds_.size() == most_kinds; }

  std::unordered_map<std::uint64_t, Kind> kinds_;
  std::uint64_t key_ = 0; ///< Of the last cell.
  std::size_t agreed_ = 0;
  bool has_led_ = false, is_broken_ = false;
};

} // namespace dbpatch
