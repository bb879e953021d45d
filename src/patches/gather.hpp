// Copies a dense block out of the sparse matrix.
//
// A row is scanned, and each value goes straight to its place. Where several twins are read, which are rows with the
// same columns, one scan finds the positions of the block's values for them all. So at high order a block of size n
// costs little more than its n^2 values. If the operator has a dbcell, the owned rows come from that.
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
  /// have the factor 0. If some rows are listed, the others may be left as they are. Returns false if a value may not
  /// be finite.
  bool read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &block,
            std::span<const Place> rows = {});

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

  /// Writes row i of the block, and returns the sum of its values.
  PetscReal read_row(std::size_t i, std::span<const PetscInt> unknowns, std::span<const PetscReal> factors,
                     PetscScalar *to);
  /// The same for a list of rows. It allocates nothing.
  PetscReal read_rows(std::span<const Place> rows, std::span<const PetscInt> unknowns,
                      std::span<const PetscReal> factors, Square &block);

  const Operator &op_;
  const Halo &halo_;

  // Work arrays.
  std::vector<Place> places_;            ///< Of each local unknown: 1 + its place in the block, or 0.
  std::vector<std::uint32_t> positions_; ///< One list of positions after the other, each led by one extra number.
  std::vector<std::ptrdiff_t> lists_;    ///< For 1 + each place: where the list of its twins starts, or -1.
  std::vector<Place> copies_;            ///< For 1 + each place: how many of its twins are read.
  std::size_t used_ = 0;
  std::vector<Place> all_rows_;
  std::vector<PetscScalar> by_place_; ///< For 1 + each place. It is 0 between two rows.
  std::vector<PetscScalar> row_;
};

} // namespace dbpatch
