// The values that a dbcell matrix has been given since its last assembly, in global indices.
//
// Each block that is added is compressed at once, so only its indices and its weights are kept. All else is kept as
// single values. At an assembly, each rank gets a copy of every block that has one of its rows (sending.hpp).
#pragma once

#include "operator/compressor.hpp"

namespace dbpatch
{

/// The arguments of one MatSetValues(), with the values by rows. A negative index is left out.
struct GivenBlock {
  std::span<const PetscInt> rows, columns;
  const PetscScalar *values;
};

class Filling
{
public:
  /// Adds a block. It becomes single values instead if it lacks the shape of one, or holds a NaN or Inf.
  void add(const GivenBlock &given, const Sharing &sharing);
  /// Adds factor times the blocks of a sum, with their scaling, at this rank's rows.
  void add_blocks(const BlockSum &sum, PetscScalar factor, const Sharing &sharing);
  void add_value(PetscInt row, PetscInt column, PetscScalar value);
  void insert(const GivenBlock &given);
  bool is_empty() const { return compressor.size() == 0 && added.empty() && inserted.empty(); }

  /// Collective. Gives a copy of each block to every rank that owns one of its rows, and each value to its owner.
  /// The blocks then leave the compressor.
  void send_to_owners(Mat matrix);

  Compressor compressor;
  BlockList blocks; ///< Those that have left the compressor.
  /// The values that replace others come after all that were added.
  std::vector<Triplet> added, inserted;
  double cell_values = 0, loose_values = 0; ///< As in BlockSum.

private:
  /// The block as a square with harmless values at the places that are left out, and its indices in rows_ and columns_.
  SquareView as_square(const GivenBlock &given);

  // Work arrays.
  Square square_;
  std::vector<PetscInt> rows_, columns_;
};

/// Whether it is neither one row or column, nor very oblong or large.
bool has_block_shape(const GivenBlock &given);
/// Whether the block has no value but zeros, at the places that are not left out.
bool is_zero(const GivenBlock &given);

} // namespace dbpatch
