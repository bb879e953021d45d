// The few numbers by which a cell finds its nearest mean.
//
// They are the values of a few rows of its scaled patch, and the logarithms of its whole diagonal. The rows show the
// shape of the cell. They are at places that few cells share, and so are short. The diagonal shows how stiff the
// neighbours are, and costs nothing to read. So the features of a cell of size n cost O(n).
#pragma once

#include "patches/arrangement.hpp"

namespace dbpatch
{

/// The features of one patch.
struct Point {
  std::vector<float> values;
  std::vector<float> mask; ///< Empty unless a place is vacant. It is then 0 for the features that involve one.
};

class Features
{
public:
  /// Collective. sample has this rank's part of some cells of the family that have no vacant place. sign is that of
  /// their diagonals.
  Features(const PatchReader &reader, const Arrangement &arrangement, const CellShape &reference,
           std::span<const std::size_t> sample, PetscReal sign);

  std::size_t size() const { return pairs_.size() + usual_.size(); }
  /// The values of the rows come first, and are this many.
  std::size_t in_rows() const { return pairs_.size(); }
  /// patch has the rows of cell k, in its order. Returns false if they are not real, or a diagonal value has the wrong
  /// sign.
  bool describe(std::size_t k, SquareView patch, Point &point) const;

  std::vector<Place> rows; ///< Those that describe() reads.

private:
  const PatchReader &reader_;
  const Arrangement &arrangement_;
  PetscReal sign_;
  std::vector<std::pair<Place, Place>> pairs_; ///< The row and column of each value.
  std::vector<float> usual_;                   ///< The mean logarithm of the scaling at each place.
};

} // namespace dbpatch
