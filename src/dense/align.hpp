// Finds the order of a patch's unknowns in which it is most like an entry, and if asked, their signs too. Those follow
// the orientation of the edges and faces in H(curl), in H(div) and in a hierarchical basis.
#pragma once

#include "dense/square.hpp"

#include <array>

namespace dbpatch
{

/// What alignment compares: a matrix scaled to a unit diagonal, and a description of each row that no order changes.
struct Shape {
  using Features = std::array<float, 6>;

  /// With any_signs, no flip of a sign changes the description either.
  explicit Shape(SquareView a, bool any_signs = false);

  std::size_t n;
  std::vector<float> couplings; ///< By rows.
  std::vector<Features> features;
  std::vector<float> by_feature; ///< The same, transposed.
};

/// The largest patch whose order has room for flips.
constexpr std::size_t most_flipped = vacant / 2;

/// An entry, prepared for any number of alignments.
class AlignmentTarget
{
public:
  /// With any_signs, align() may flip signs, and takes a Shape that was made likewise.
  explicit AlignmentTarget(SquareView entry, bool any_signs = false);

  /// Pairs the unknowns one at a time, by their features and by their couplings to the pairs already fixed. This is
  /// a heuristic: the caller checks the result. O(n^2) for a reordered copy of the entry, and at most O(n^3).
  std::vector<Place> align(const Shape &patch) const;

private:
  struct Attempt;
  /// Completes the pairing that starts with the given unknown, unless its cost reaches limit.
  Attempt pair_from(const Shape &patch, std::size_t start, float limit) const;

  bool any_signs_;
  std::vector<Place> visits_;             ///< The entry's unknowns, in the order in which they are paired.
  std::vector<float> couplings_;          ///< Of each visit to the earlier ones: a lower triangle, by rows.
  std::vector<Shape::Features> features_; ///< Of each visit.
};

} // namespace dbpatch
