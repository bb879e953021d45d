// Puts the unknowns of any cell in the order of one reference cell, so that the cells of an irregular mesh can be
// compared value by value.
//
// The cell's facets are matched with those of the reference. That leaves each unknown a class of a few places: those in
// the same facets, of the same component. The classes are settled from the interior outwards, each by a few traits of
// its unknowns: how strongly they are tied to each facet, their diagonal, and their couplings to some that have their
// places. Nothing is tried twice, and the cost is about that of reading the patch.
//
// A cell at a Dirichlet boundary has fewer free unknowns than the reference, and leaves places vacant.
#pragma once

#include "base/simd.hpp"
#include "patches/cell_shape.hpp"

#include <unordered_map>

namespace dbpatch
{

class ReferenceCell
{
public:
  /// All the unknowns are free. The matrix is in their order.
  ReferenceCell(CellShape shape, SquareView matrix);

  std::size_t size() const { return shape_.unknowns.size(); }
  /// Whether the cell is of this kind. If so, order gets size() places. patch is the cell's matrix in its given order.
  bool arrange(const CellShape &cell, SquareView patch, std::vector<Place> &order);

  /// One cell is a poor guide to the others. These two replace it by the mean of some cells that it has ordered.
  /// The first takes the cell that was last arranged, unless that is at the boundary, and the second is collective.
  void add_to_mean(const CellShape &cell, SquareView patch, Order order);
  void become_mean(MPI_Comm comm);

private:
  /// The free places of a class.
  struct Class {
    std::size_t start = 0;     ///< Among the free unknowns.
    std::vector<Place> places; ///< Deepest first, where the depth is the number of facets that hold a place.
    std::vector<Place> anchors;
    /// The traits are one for each facet, the diagonal, and one for each anchor, padded to whole SIMD vectors.
    std::vector<float> units;  ///< For each trait, the reciprocal of how much it varies from cell to cell.
    std::vector<float> traits; ///< Of each place: in those units, less their mean over the class.
  };
  /// What serves all cells that show the same facets and have as many free unknowns in each class.
  struct Plan {
    bool fits = false;
    std::vector<Class> classes;          ///< In the order in which they are settled.
    std::vector<std::uint16_t> class_of; ///< By key.
  };

  int depth(Place p) const;
  /// The values of a row of guide_.
  std::size_t width() const { return size() + lane_count + 1; }
  void describe(const CellShape &cell, SquareView patch, Order order, std::vector<PetscReal> &sums);
  const Plan &plan_for(const CellShape &cell, const FacetMap &map);
  Plan make_plan(FacetSet seen) const;
  void choose_traits(FacetSet seen, std::span<const Place> placed, const std::vector<bool> &is_free,
                     Class &group) const;
  void measure(const Class &group, const CellShape &cell, SquareView patch, Order order);
  void settle(const Class &group, const CellShape &cell, std::vector<Place> &order);

  CellShape shape_;
  unsigned components_ = 1;
  /// For each place: its row of the matrix, its ties to the facets, and its stiffness. Then a count, in sums_.
  std::vector<PetscReal> guide_, sums_;
  std::unordered_map<std::uint64_t, Plan> plans_;

  // Work arrays.
  std::vector<FacetSet> facets_;    ///< Of each unknown, as the reference names them.
  std::vector<std::uint16_t> keys_; ///< Of each free unknown: those facets, and its component.
  std::vector<Place> members_;      ///< The free unknowns, class by class.
  std::vector<std::size_t> ends_, partners_;
  std::vector<float> traits_, costs_;
};

} // namespace dbpatch
