// Sums a dense patch from the blocks of a dbcell that overlap it.
//
// The patch of a cell is the cell's own block, plus the small parts that it shares with the blocks of its neighbours.
// So a patch of size n costs little more than its n^2 values. A recipe is a hash of the terms of that sum. It costs
// O(n), and shows that two patches are equal without reading either.
//
// A row in very many blocks would make each of their patches meet them all. It is summed once instead, and searched.
#pragma once

#include "matrix/operator.hpp"
#include "mesh/stars.hpp"

namespace dbpatch
{

class BlockGather
{
public:
  /// The operator has a dbcell. Both must outlive this.
  BlockGather(const Operator &op, const Halo &halo);

  /// patch(i, j) = factors[i] A(unknowns[i], unknowns[j]) factors[j], in the halo's numbering. It is zero in the rows
  /// of ghosts, and where an unknown is negative. If some rows are listed, the others are left as they are.
  void read(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors, Square &patch,
            std::span<const Place> rows = {});

  /// The basis of a block that is a combination and has all these unknowns, or NULL. positions gets that of each of
  /// the block's places among them, or vacant.
  const ElementBasis *find_block(std::span<const PetscInt> unknowns, std::vector<Place> &positions);

  /// A hash of the terms that read() would sum, in O(n). Patches with the same one are equal to about 1e-12. There is
  /// none for a patch with a ghost or a crowded row, or with a block whose rows are not its columns.
  std::optional<std::uint64_t> recipe(std::span<const PetscInt> unknowns, std::span<const PetscReal> factors);

  /// The halo's index of a column of the dbcell.
  PetscInt unknown_of(PetscInt column) const { return column < halo_.owned ? column : ghosts_[column - halo_.owned]; }

private:
  /// Some places of a block, and those of the patch that have the same unknowns.
  struct Overlap {
    std::size_t block;
    std::span<const Place> in_block, in_patch;
  };

  /// Finds the overlaps of the listed rows of the patch, or of all, which hold for as long as the result lives.
  [[nodiscard]] auto meet(std::span<const PetscInt> unknowns, std::span<const Place> rows = {});
  /// 1 + the place in the patch of a column of the dbcell, or 0.
  Place place_of(PetscInt column) const { return places_[unknown_of(column)]; }
  /// Whether a block shares the same places with the patch as columns that it does as rows.
  bool is_plain(const Overlap &rows) const { return has_all_rows_ && !holders_.sum.blocks.has_own_rows(rows.block); }
  Overlap overlap(std::size_t o) const
  {
    return {met_[o].block, {&in_block_[o * stride_], met_[o].count}, {&in_patch_[o * stride_], met_[o].count}};
  }
  /// It lasts until the next call.
  Overlap columns_of(const Overlap &rows);
  void add_block(const Overlap &rows, Square &patch);
  // For a block whose element has a basis, and for any other.
  void add_combination(Combination values, const Overlap &rows, Square &patch);
  void add_multiple(Combination values, const Overlap &rows, Square &patch);
  bool is_crowded(PetscInt row) const { return std::cmp_greater(holders_.of(row).size(), most_cells_at_vertex); }
  /// The sum of that row's blocks, by the unknowns of the halo.
  const std::map<PetscInt, PetscScalar> &crowded_row(PetscInt row);

  const Holders &holders_;
  const std::vector<PetscScalar> &diagonal_;
  const Halo &halo_;
  std::vector<PetscInt> ghosts_;           ///< The halo's index of each ghost of the dbcell.
  std::vector<PetscScalar> ghost_scaling_; ///< That of the dbcell's columns, for each ghost of the halo.
  std::map<PetscInt, std::map<PetscInt, PetscScalar>> crowded_rows_;
  std::optional<RowSum> row_sum_; ///< Made for the first crowded row.

  // Work arrays, for the patch at hand.
  std::vector<Place> places_;             ///< Of each local unknown: 1 + its place in the patch, or 0.
  std::vector<std::uint32_t> overlap_of_; ///< Of each block: 1 + the number of its overlap, or 0.
  struct Met {
    std::uint32_t block, count;
  };
  std::vector<Met> met_; ///< The first overlaps_ are in use, and the others have the count 0.
  std::size_t overlaps_ = 0, stride_ = 0;
  std::vector<Place> in_block_, in_patch_; ///< Each overlap has room for the places of the largest block.
  bool has_all_rows_ = true; ///< The overlaps leave out no row: no ghost, no crowded row, and none that is not listed.
  std::vector<Place> columns_in_block_, columns_in_patch_;
  std::vector<PetscScalar> left_, right_; ///< The factors, times the dbcell's scaling.
  std::vector<PetscScalar> column_factors_, row_, part_;
};

} // namespace dbpatch
