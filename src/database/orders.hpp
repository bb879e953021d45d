// The order in which each patch fits its entry. The apply permutes the patch's own list of indices by it, once, so a
// reordered patch costs an apply nothing.
#pragma once

#include "dense/square.hpp"
#include "mesh/layout.hpp"

namespace dbpatch
{

/// For each patch, the order and signs of its unknowns with which it fits its entry. Takes no memory until one is
/// reordered.
class Orders
{
public:
  explicit Orders(const Layout &layout) : patches_(&layout.patches) {}

  Order operator[](std::size_t k) const
  {
    return extents_.empty() || extents_[k].length == 0 ? Order()
                                                       : Order(&places_[extents_[k].start], extents_[k].length);
  }
  /// The order must not be one that is held here.
  void set(std::size_t k, Order order);
  /// Makes room for an order of every patch.
  void reserve() { places_.reserve(patches_->data.size()); }
  void shrink_to_fit() { places_.shrink_to_fit(); }
  std::size_t bytes() const { return bytes_of(places_, extents_); }

private:
  /// Where the order of a patch lies in places_.
  struct Extent {
    std::uint64_t start : 47 = 0, length : 16 = 0;
    std::uint64_t used : 1 = 0; ///< It has room for an order as long as its patch, even if it holds none now.
  };

  const Ragged<PetscInt> *patches_;
  std::vector<Place> places_;
  std::vector<Extent> extents_; ///< Of each patch.
};

/// The order that has the effect of reordering by first and then by second. Neither has a vacant place.
std::vector<Place> compose(Order first, Order second);

} // namespace dbpatch
