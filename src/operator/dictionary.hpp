// Finds the element matrix of which a block is a copy, up to a factor, an order and a tolerance.
//
// A mesh is mostly assembled in runs of like cells, so the last answer is tried first. Otherwise two keys are formed
// from the block, neither of which a factor changes. The first depends on the order of the unknowns, and leads to the
// variants: element matrices in orders that were met before. The second does not, and leads to the element matrices
// with which an alignment is worth trying. Whatever the keys suggest is then checked value by value, against the sizes
// of dense/element.hpp. A block of size n costs a few passes over its n^2 values.
#pragma once

#include "dense/align.hpp"
#include "dense/element.hpp"

#include <map>
#include <memory>
#include <unordered_map>

namespace dbpatch
{

class Dictionary
{
public:
  /// block(order[i], order[j]) is factor times element(i, j). The order lasts until the next search.
  struct Found {
    std::uint32_t element;
    PetscScalar factor;
    Order order;
  };

  /// Makes the block a new element matrix if it is a copy of none. Returns nothing if it holds a NaN or Inf.
  std::optional<Found> find_or_add(SquareView block, PetscReal tolerance);

  /// A symmetric element matrix is stored as a triangle, if the kernel can use one. It is stored whole once a second
  /// block shares it. The owner may add elements of its own, and may drop any by making it NULL.
  std::vector<std::shared_ptr<const Element>> elements;

private:
  /// An element matrix in one of the orders in which it came.
  struct Variant {
    std::uint32_t element;
    std::vector<Place> order;
  };
  struct Prepared {
    Likeness likeness;
    std::optional<AlignmentTarget> target;
  };
  /// Numbers between 0 and 1, each with a value, among which a search finds those that are near another.
  class NearIndex
  {
  public:
    void insert(PetscReal key, std::uint32_t value);
    /// At most that many.
    std::vector<std::uint32_t> near(PetscReal key, std::size_t most) const;

    PetscReal width = 0; ///< Keys that are less than half of this apart find each other.

  private:
    std::unordered_multimap<std::int64_t, std::uint32_t> buckets_;
  };

  Prepared &prepared(std::uint32_t element);
  std::optional<Found> try_variant(std::size_t variant, SquareView block, PetscReal tolerance);
  std::optional<Found> try_alignment(std::uint32_t element, const Shape &shape, SquareView block, PetscReal tolerance);

  std::vector<Variant> variants_;
  NearIndex variants_by_key_, elements_by_key_;
  std::optional<std::size_t> last_; ///< The variant of the last block, if that was a copy.
  std::map<std::uint32_t, Prepared> prepared_;
  std::size_t prepared_bytes_ = 0;
  /// An alignment costs as much as ten checks, and fails again and again where blocks agree to a little less than the
  /// tolerance. So alignments run on a credit. A failure costs 1, a success earns success_credit, and every new variant
  /// earns variant_credit, so that the search never stops for good. More credit would find more copies, in a longer
  /// assembly.
  static constexpr double first_credit = 32, success_credit = 4, variant_credit = 0.01;
  double alignment_credit_ = first_credit;
  Sizes sizes_;
};

/// The indices of a block, in the order of the element matrix that was found for it.
std::vector<PetscInt> in_order(std::span<const PetscInt> indices, Order order);

} // namespace dbpatch
