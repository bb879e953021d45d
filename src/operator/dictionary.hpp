// Finds the element matrix of which a block is a copy, up to a factor, an order and a tolerance.
//
// A mesh is mostly assembled in runs of like cells, so the last answer is tried first. Otherwise two numbers are formed
// from the block, neither of which a factor changes. The first depends on the order too, and leads to the orders that
// were met before. The second does not, and leads to the element matrices with which an alignment is worth trying.
// Whatever they suggest is then checked value by value. A block of size n costs a few passes over its n^2 values.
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

  /// One that is symmetric is a triangle until a copy of it turns up, if the kernel can use triangles.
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
  /// An alignment costs as much as ten checks. Successes pay for failures, which come in numbers where blocks agree to
  /// a little less than the tolerance.
  double alignment_credit_ = 32;
  Sizes sizes_;
};

} // namespace dbpatch
