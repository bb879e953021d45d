// Finds the blocks in the rows and columns of MatSetPreallocationCOO().
//
// A code that assembles by triplets lists the element matrix of one cell after the other, by rows or by columns. Within
// such a block, one index stays the same along a line while the other repeats in every line. So a block is recognized
// in one pass over its triplets, and only its rows and columns are kept. All other triplets are kept one by one.
#pragma once

#include "operator/filling.hpp"

namespace dbpatch
{

class TripletBlocks
{
public:
  /// A triplet with a negative index is left out.
  TripletBlocks(std::span<const PetscInt> rows, std::span<const PetscInt> columns);

  /// Calls visit(rows, columns, first, by_rows) for each block in turn, where first is the position of its first
  /// triplet. A triplet that is in no block counts as one of size 1.
  template <class Visit>
  void for_blocks(Visit &&visit) const
  {
    std::span<const PetscInt> rest(indices_);
    for (std::size_t first = 0; const auto &[shape, count] : runs_)
      for (std::size_t k = 0; k < count; ++k, first += shape.lines * shape.length) {
        const auto lines = rest.first(shape.lines), along = rest.subspan(shape.is_cell ? 0 : shape.lines, shape.length);
        visit(shape.by_rows ? lines : along, shape.by_rows ? along : lines, first, shape.by_rows);
        rest = rest.subspan(shape.is_cell ? shape.lines : shape.lines + shape.length);
      }
  }

  std::size_t bytes() const { return bytes_of(runs_, indices_); }

  struct Shape {
    bool operator==(const Shape &) const = default;

    std::size_t lines = 1, length = 1;
    bool by_rows = true;  ///< A line is a row.
    bool is_cell = false; ///< Its rows are its columns, and are stored once.
  };

private:
  std::vector<std::pair<Shape, std::size_t>> runs_; ///< Of successive blocks with one shape, and their number.
  std::vector<PetscInt> indices_;
};

} // namespace dbpatch
