// Alignment: finds the order of a patch's unknowns in which the patch is most like a database entry. If asked, it finds
// their signs too, which follow the direction of the edges and faces in H(curl), in H(div) and in a hierarchical basis.
// Only the greedy search asks for signs. Means and clustering flip none.
//
// Each unknown has a few features, which describe its row in a way that no order changes. The entry's unknowns are
// visited one at a time. Each is paired with the unpaired unknown of the patch that fits it best, in its features
// and in its couplings to the pairs that are already made. No pair is ever undone, so the result is a guess that the
// caller must check. A reordered copy of the entry, of size n, costs O(n^2), and any other patch at most O(n^3).
#pragma once

#include "dense/square.hpp"

#include <array>

namespace dbpatch
{

/// What alignment compares: a matrix scaled to a unit diagonal, and a description of each row that no order changes.
struct Shape {
  /// The scaled diagonal value, the size of the unscaled one, the sum of the row's couplings, their norm, their
  /// skewness (the sum of cubes over the sum of squares), and the norm of the column's couplings.
  using Features = std::array<float, 6>;

  /// With any_signs, no flip of a sign changes the description either.
  explicit Shape(SquareView a, bool any_signs = false);

  std::size_t n;
  std::vector<float> couplings; ///< By rows.
  std::vector<Features> features;
  std::vector<float> by_feature; ///< The same, transposed.
};

/// The largest patch whose signs can be flipped, since an order marks a flip by adding the size of the patch.
constexpr std::size_t most_flipped = vacant / 2;

/// An entry, prepared for any number of alignments.
class AlignmentTarget
{
public:
  /// With any_signs, align() may flip signs, and takes a Shape that was made likewise.
  explicit AlignmentTarget(SquareView entry, bool any_signs = false);

  /// The order in which the patch seems most like the entry.
  std::vector<Place> align(const Shape &patch) const;

private:
  struct Attempt;
  /// Pairs the first visit with the patch's unknown start, and then all the others. It gives up once the sum of the
  /// squared mismatches reaches limit.
  Attempt pair_from(const Shape &patch, std::size_t start, float limit) const;

  bool any_signs_;
  std::vector<Place> visits_;             ///< The entry's unknowns, in the order in which they are paired.
  std::vector<float> couplings_;          ///< Of each visit to the earlier ones: a lower triangle, by rows.
  std::vector<Shape::Features> features_; ///< Of each visit.
};

} // namespace dbpatch
