// Puts the unknowns of any cell in the order of one reference cell, so that the cells of an irregular mesh can be
// compared value by value.
//
// The cell's facets are first matched with those of the reference. The unknowns that are in the same facets, and of the
// same component, form a class. That is usually one entity: a vertex, an edge, a face or the interior. The match tells
// which places each class takes, and leaves only the order within it open.
//
// The traits of traits.hpp settle that order. Classes of one unknown go first, and then the others from the interior
// outwards. Only the rows of those others are read.
//
// A cell at a Dirichlet boundary has fewer free unknowns than the reference, and leaves places vacant.
#pragma once

#include "patches/traits.hpp"

#include <unordered_map>

namespace dbpatch
{

class ReferenceCell
{
public:
  /// All the unknowns are free. The matrix is in their order.
  ReferenceCell(CellShape shape, SquareView matrix);

  std::size_t size() const { return shape_.unknowns.size(); }
  const CellShape &shape() const { return shape_; }

  // An order is made in several steps, so that a caller reads only the rows that it must.
  /// Whether the cell is of this kind. If so, order gets size() places. The classes with several unknowns are still
  /// open, and their places vacant.
  bool begin(const CellShape &cell, std::vector<Place> &order);
  bool has_open() const { return !open_.empty(); }
  /// Closes each open class for which place_class(places, unknowns) says that it has filled the order.
  template <class Placer>
  void offer(Placer &&place_class)
  {
    std::erase_if(open_, [&](const Class *group) { return place_class(std::span(group->places), members_of(*group)); });
  }
  /// The rows that finish() needs.
  void list_open(std::vector<Place> &rows) const;
  /// Places the open classes by their traits. patch is the cell's matrix in its given order. doubtful gets the places
  /// of the classes in which another order fits nearly as well.
  void finish(const CellShape &cell, SquareView patch, std::vector<Place> &order, std::vector<Place> &doubtful);

  /// Where each place goes if the facets are renamed, or nothing if that changes the shape.
  std::optional<std::vector<Place>> symmetry(const FacetMap &renaming);

  // One cell is a poor guide to the others, so the reference is replaced by the mean of some cells that it has ordered.
  /// Whether a cell is of this kind, has a neighbour across every facet, and has only free unknowns.
  bool is_whole(const CellShape &cell);
  /// Adds such a cell to the mean.
  void add_to_mean(const CellShape &cell, SquareView patch);
  /// Collective. Takes the traits from the mean of the cells that were added.
  void become_mean(MPI_Comm comm);

private:
  /// The free places of a class.
  struct Class {
    std::size_t start = 0;     ///< Where its unknowns start in members_.
    std::vector<Place> places; ///< Deepest first, where the depth is the number of facets that hold a place.
    Traits traits;
    /// The facets that the cell shows do not tell its corners apart, so the traits may fit a mirror image as well.
    bool has_mirror = false;
  };
  /// The classes and their traits. One plan serves all the cells that show the same facets, and that have the same
  /// number of free unknowns in each class.
  struct Plan {
    bool fits = false;
    std::vector<Class> classes;          ///< In the order in which they are settled.
    std::vector<std::uint16_t> class_of; ///< For each key of facets and component, a position in classes.
  };

  /// What all the cells with one signature share.
  struct Fit {
    const Plan *plan = nullptr;                                   ///< NULL if they are of another kind.
    std::array<FacetSet, std::size_t{1} << most_facets> facets{}; ///< Each set of theirs, as the reference names it.
  };

  int depth(Place p) const;
  std::span<const Place> members_of(const Class &group) const { return {&members_[group.start], group.places.size()}; }
  void describe(const CellShape &cell, SquareView patch, Order order, Guide &sums);
  const Fit &fit_of(const CellShape &cell);
  /// seen holds the facets of the reference across which the cell has a neighbour. keys has those facets of each free
  /// unknown, with its component.
  Plan make_plan(FacetSet seen, std::span<const std::uint16_t> keys) const;
  /// placed has the places of the earlier classes.
  void choose_traits(FacetSet seen, std::span<const Place> placed, const std::vector<bool> &is_free,
                     Class &group) const;
  /// Gives each place of the class an unknown, by the traits in measured_. Returns whether they leave no doubt.
  bool settle(const Class &group, const CellShape &cell, std::vector<Place> &order);

  CellShape shape_;
  unsigned components_ = 1;
  Guide guide_, sums_;
  PetscReal summed_ = 0; ///< The cells in sums_.
  std::unordered_map<std::uint64_t, Plan> plans_;
  std::unordered_map<std::uint64_t, Fit> fits_;

  // Work arrays.
  std::vector<FacetSet> facets_; ///< Of each unknown, as the reference names them.
  std::vector<const Class *> open_;
  std::vector<Place> members_; ///< The free unknowns, class by class.
  std::vector<std::size_t> ends_, partners_;
  std::vector<float> measured_, costs_;
};

} // namespace dbpatch
