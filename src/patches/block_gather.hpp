// Sums a dense patch from the blocks of a dbcell that overlap it. For a cell that is its own block, and the small parts
// that it shares with its neighbours, so a patch of size n costs little more than its n^2 values.
#pragma once

#include "matrix/block_rows.hpp"

namespace dbpatch
{

class BlockGather
{
public:
  /// Both must outlive this.
  BlockGather(const Holders &holders, const Halo &halo);

  /// patch(i, j) = factors[i] A(unknowns[i], unknowns[j]) factors[j], in the halo's numbering. It is zero in the rows
  /// of ghosts, and where an unknown is negative.
  void read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &patch);

private:
  /// A row of the patch that a block holds.
  struct Meeting {
    Place row, place;
    std::int32_t next; ///< The block's meeting before this one, or -1.
  };

  /// 1 + the place in the patch of a column of the dbcell, or 0.
  Place place_of(PetscInt column) const
  {
    return places_[column < halo_.owned ? column : ghosts_[column - halo_.owned]];
  }
  void add_block(std::size_t k, std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &patch);

  const Holders &holders_;
  const Halo &halo_;
  std::vector<PetscInt> ghosts_; ///< The halo's index of each ghost of the dbcell.

  // Work arrays.
  std::vector<Place> places_;      ///< Of each local unknown: 1 + its place in the patch, or 0.
  std::vector<std::int32_t> last_; ///< The last meeting of each block, or -1.
  std::vector<std::size_t> met_;   ///< The blocks that have one.
  std::vector<Meeting> meetings_;
  std::vector<Place> sources_, targets_; ///< Of the columns that a block and the patch share.
  std::vector<PetscScalar> weights_, row_;
};

} // namespace dbpatch
