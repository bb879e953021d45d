// Finds the element matrices of a few cells from the assembled matrix alone.
//
// Suppose that each is a combination sum_r w_r B_r. A value between two places in no common facet is held by one cell
// alone. Those values of a sample show the rank, and give the weights of any cell. Every other value of the matrix is a
// sum over the few cells that hold it, and so is linear in the unknown B_r. The values of a few dozen cells then make a
// least-squares problem, which falls apart into small ones: a value couples only places that a symmetry of the cell
// relates. The cost does not grow with the mesh.
#pragma once

#include "mesh/entities.hpp"
#include "operator/sharing.hpp"
#include "patches/arrangement.hpp"

namespace dbpatch
{

/// This rank's cells of the first family, in the order of its reference.
class OrderedCells
{
public:
  /// Both must outlive this.
  OrderedCells(const PatchReader &cell_reader, const Arrangement &arrangement);

  bool has(std::size_t k) const { return k < reader.layout.found && arrangement_.family_of[k] == 0; }
  Order order(std::size_t k) const { return arrangement_.orders[k]; }
  /// The local unknown at a place of a cell, or -1.
  PetscInt unknown(std::size_t k, std::size_t place) const
  {
    const Place position = order(k)[place];
    return position == vacant ? -1 : reader.layout.patches[k][position];
  }
  /// The value of the matrix at a position in the cell's n by n block, where neither place is vacant.
  PetscScalar value(std::size_t k, std::size_t at) const
  {
    return reader.rows().at(unknown(k, at / n), unknown(k, at % n));
  }
  /// Whether its order is beyond doubt and leaves no place vacant.
  bool is_sure(std::size_t k) const;

  const PatchReader &reader;
  std::size_t n;
  std::vector<std::size_t> own_positions; ///< Those whose values no other cell adds to.

private:
  const Arrangement &arrangement_;
};

/// The element matrices of some of the cells, one after the other. There are none if they are no combinations of a few,
/// or if too few cells are away from the boundary.
std::vector<PetscScalar> some_element_matrices(const OrderedCells &cells, const Entities &entities,
                                               const Sharing &sharing);

} // namespace dbpatch
