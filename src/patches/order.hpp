// Puts the unknowns of any cell in the order of one reference cell, so that the cells of an irregular mesh can be
// compared value by value.
//
// The cell's facets are first matched with those of the reference. The unknowns that are in the same facets, and of the
// same component, form a class. That is usually one entity: a vertex, an edge, a face or the interior. The match tells
// which places each class takes, and leaves only the order within it open.
//
// Three kinds of trait settle that order: how strongly an unknown is tied to each facet, its diagonal value, and its
// couplings to a few anchors, which are unknowns that have their places already. Each unknown goes to the place whose
// traits are most like its own. Classes of one unknown go first, and then the others from the interior outwards. No
// order is tried and rejected, so this costs about as much as reading the patch.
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

  // One cell is a poor guide to the others, so the reference is replaced by the mean of some cells that it has ordered.
  /// Adds the cell that was last arranged to that mean, unless it is at the boundary.
  void add_to_mean(const CellShape &cell, SquareView patch, Order order);
  /// Collective. Takes the traits from the mean of the cells that were added.
  void become_mean(MPI_Comm comm);

private:
  /// The free places of a class.
  struct Class {
    std::size_t start = 0;      ///< Where its unknowns start in members_.
    std::vector<Place> places;  ///< Deepest first, where the depth is the number of facets that hold a place.
    std::vector<Place> anchors; ///< Places of earlier classes, whose couplings tell these places apart.
    /// The traits are one for each facet, the diagonal, and one for each anchor, padded to whole SIMD vectors.
    std::vector<float> units;  ///< For each trait, the reciprocal of how much it varies from cell to cell.
    std::vector<float> traits; ///< Of each place: in those units, less their mean over the class.
  };
  /// The classes and their traits. One plan serves all the cells that show the same facets, and that have the same
  /// number of free unknowns in each class.
  struct Plan {
    bool fits = false;
    std::vector<Class> classes;          ///< In the order in which they are settled.
    std::vector<std::uint16_t> class_of; ///< For each key of facets and component, a position in classes.
  };

  int depth(Place p) const;
  /// The length of a row of guide_.
  std::size_t width() const { return size() + lane_count + 1; }
  /// Adds an ordered cell to sums, which has the form of guide_.
  void describe(const CellShape &cell, SquareView patch, Order order, std::vector<PetscReal> &sums);
  const Plan &plan_for(const CellShape &cell, const FacetMap &map);
  /// seen holds the facets of the reference across which the cell has a neighbour.
  Plan make_plan(FacetSet seen) const;
  void choose_traits(FacetSet seen, std::span<const Place> placed, const std::vector<bool> &is_free,
                     Class &group) const;
  /// Fills costs_ with the mismatch between each place of the class and each of its unknowns.
  void measure(const Class &group, const CellShape &cell, SquareView patch, Order order);
  /// Gives each place of the class an unknown, by those costs.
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
