// The product with the matrices of an element, as a kernel runs it for several blocks at once, one in each SIMD lane.
//
// The unknowns of a block are sorted into slots, and those that mirrors map to one another are replaced by their sums
// and differences. A matrix that a mirror keeps or negates then couples each kind of slot to only one other. The slots
// of one kind and one component are the rows of a panel: a dense matrix that has a column for each pair of a weight and
// a slot that those rows need. So two mirrors leave a quarter of the flops of the product with each matrix in turn.
#pragma once

#include "dense/element.hpp"

#include <array>

namespace dbpatch
{

/// What a kernel works on. Each array holds one row of width values after the other, and is aligned for SIMD.
struct Tile {
  std::size_t width;
  PetscScalar *in, *out; ///< A row for each slot.
  PetscScalar *weights;  ///< A row for each matrix of the element.
  PetscScalar *work;     ///< A row for each column of the longest panel. Only a kernel that is not tuned has it.
};

class Panels
{
public:
  /// The element must outlive this. It is not a triangle, and the mirrors are as in ElementBasis.
  Panels(const Element &element, std::span<const Permutation> mirrors, bool transpose);
  Panels(const Panels &) = delete;
  Panels &operator=(const Panels &) = delete;

  /// A column of a panel multiplies the product of these two.
  struct Step {
    Place slot, weight;
  };
  struct Panel {
    std::size_t first_row, rows, length, first_step;
    const PetscScalar *values; ///< That of row i and column t is at i * down + t * across.
    std::size_t down, across;
  };

  /// If not, there is one weight and there are no steps. The columns of a panel are then the slots of its rows.
  bool is_weighted() const { return !steps.empty(); }
  std::size_t bytes() const { return sizeof(*this) + bytes_of(places, fours, twos, list, steps, values_); }

  std::vector<Place> places; ///< Whose unknown goes into each slot.
  /// (a, b, c, d) become (a + b + c + d, a - b + c - d, a + b - c - d, a - b - c + d) before the panels, and after.
  std::vector<std::array<Place, 4>> fours;
  std::vector<std::array<Place, 2>> twos; ///< (a, b) become (a + b, a - b).
  std::vector<Panel> list;
  std::vector<Step> steps;
  double flops = 0; ///< For one block.

private:
  std::vector<PetscScalar> values_; ///< Empty if the one panel is the element's own matrix.
};

} // namespace dbpatch
