// The order that the cells come in, if they come in one.
//
// A function space or a DMPlex lists every cell in the order of its reference, and a structured mesh is numbered alike
// everywhere. Cells that show the same facets at the same positions then need the same order. Once enough of them have
// agreed, most cells take the order of the first such cell, and none of their rows is read. Some are still ordered by
// their values, and the trust is lost as soon as one of those disagrees or is doubtful.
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
    if (orders_.size() == most_orders) return nullptr;
    key_ = 0;
    for (std::size_t i = 0; const CellShape::Unknown &unknown : cell.unknowns) key_ += mix(++i << 24U, unknown.key());
    const auto known = orders_.find(key_);
    const bool is_trusted = known != orders_.end() && agreed_ >= wanted_ && mix(0, ++asked_) % checked_stride != 0;
    return is_trusted ? &known->second : nullptr;
  }

  void learn(const std::vector<Place> &order, bool is_doubtful)
  {
    if (orders_.size() == most_orders) return;
    const auto known = orders_.find(key_);
    if (known == orders_.end()) {
      if (!is_doubtful) orders_.emplace(key_, order);
    } else if (is_doubtful) agreed_ = 0;
    else if (known->second == order) ++agreed_;
    else {
      agreed_ = 0;
      wanted_ = std::min(wanted_ * distrust, SIZE_MAX / distrust);
    }
  }

private:
  /// Cells that come in this many orders have no habit.
  static constexpr std::size_t most_orders = 1024;
  /// The cells in a row that must agree, and the stride of the checks that follow. Lower and longer ones would read
  /// fewer rows, and misplace more where the habit changes.
  static constexpr std::size_t least_agreed = 32, checked_stride = 8;
  /// After a disagreement this many times more must agree, so that a habit with exceptions is soon given up.
  static constexpr std::size_t distrust = 8;

  std::unordered_map<std::uint64_t, std::vector<Place>> orders_;
  std::uint64_t key_ = 0; ///< Of the last cell.
  std::size_t agreed_ = 0, wanted_ = least_agreed, asked_ = 0;
};

} // namespace dbpatch
