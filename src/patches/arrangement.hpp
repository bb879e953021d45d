// The order of every cell, which the means and the interpolation both need.
//
// A family is a kind of element, such as the triangles or the quadrilaterals of a mesh. The largest cell of a sample
// becomes the reference of a family (order.hpp), and the cells that can be put in its order belong to it. The next
// family is formed from those that are left.
//
// The facets of a cell give the order of its entities, and only the order within an entity needs values of the matrix.
// Those are read once for each unknown, in the first cell that holds it. The unknown then gets a label, which is a hash
// of the vertices above it and of how it lies to each (corners.hpp). Any other cell finds its place by that label. So
// the cost is one pass over the cells and at most one over the rows, and at degree 2 no row is read.
#pragma once

#include "patches/corners.hpp"

namespace dbpatch
{

struct Arrangement {
  /// Collective. Finds the families, and orders no cell yet. Without align, every cell will keep its given order.
  Arrangement(const PatchReader &reader, const Facets &facets, bool align);

  /// Collective. Orders some cells, which are listed in increasing order, or all of them for NULL. Any other cell is
  /// left without a family, unless all have been ordered before.
  void order(const PatchReader &reader, const Facets &facets, const std::vector<std::size_t> *cells);

  struct Family {
    CellShape shape; ///< Of its reference.
    std::optional<Corners> corners;
    std::vector<std::size_t> whole_cells; ///< A few of this rank's that are away from any boundary.
  };

  std::vector<Family> families; ///< The same on every rank, but for those cells.
  // For each cell:
  std::vector<std::int8_t> family_of; ///< Or -1.
  Ragged<Place> orders;               ///< Empty if it has no family.
  std::vector<bool> is_doubtful;      ///< Another order may fit it as well, or it is of a rare kind.
  /// For each local unknown, a cell in which its place is beyond doubt, or -1.
  std::vector<PetscInt> witnesses;

private:
  std::vector<ReferenceCell> references_; ///< Of each family, until all the cells are ordered.
  bool is_complete_ = false;
};

} // namespace dbpatch
