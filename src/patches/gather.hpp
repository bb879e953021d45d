// Copies a dense block out of the sparse matrix.
//
// The columns of a row are scanned once to find where the block's values lie. Its twins, the rows that have the same
// columns, use the same positions. So at high order a block of size n costs little more than its n^2 values. If the
// operator has a dbcell, the owned rows come from that.
#pragma once

#include "dense/square.hpp"
#include "matrix/operator.hpp"
#include "patches/block_gather.hpp"

namespace dbpatch
{

class Gather
{
public:
  /// Collective. Fetches the rows of the halo's ghosts. The operator and the halo must outlive this.
  Gather(const Operator &op, const Halo &halo);

  /// block(i, j) = factors[i] A(unknowns[i], unknowns[j]) factors[j], in the halo's numbering. A negative unknown must
  /// have the factor 0. Returns false if a value may not be finite.
  bool read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &block);

  GhostRows ghost_rows;
  std::optional<BlockGather> blocks; ///< If the operator has a dbcell.

private:
  /// Where a row and its twins hold the block's columns. A column that they lack gets the position just past the row's
  /// end, and the positions are complete if there is no such column.
  struct Positions {
    const std::uint32_t *of_place;
    bool complete;
  };

  Positions positions_of(PetscInt row, std::span<const PetscInt> unknowns);
  /// The values of a row in one piece, followed by a zero unless the positions are complete.
  const PetscScalar *values_of(PetscInt row, bool complete);

  const Operator &op_;
  const Halo &halo_;

  // Work arrays.
  std::vector<Place> places_;            ///< Of each local unknown: 1 + its place in the block, or 0.
  std::vector<std::uint32_t> positions_; ///< One list of positions after the other, each led by one extra number.
  std::vector<std::ptrdiff_t> lists_;    ///< For 1 + each place: where the list of its twins starts, or -1.
  std::size_t used_ = 0;
  std::vector<std::uint32_t> blank_; ///< A list before its scan.
  std::vector<PetscScalar> row_;
};

} // namespace dbpatch
