#include "database/orders.hpp"

#include <algorithm>

namespace dbpatch
{

void Orders::set(std::size_t k, Order order)
{
  const std::size_t size = (*patches_)[k].size();
  const bool reordered =
      !order.empty() && (order.size() != size || order.back() >= size || !std::ranges::is_sorted(order));
  if (extents_.empty() && !reordered) return;
  extents_.resize(patches_->size());
  Extent &extent = extents_[k];
  extent.length = reordered ? order.size() : 0;
  if (!reordered) return;
  if (extent.used == 0 || order.size() > size) {
    extent = {places_.size(), order.size(), 1};
    places_.insert(places_.end(), order.begin(), order.end());
  } else std::ranges::copy(order, &places_[extent.start]);
}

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

} // namespace dbpatch
