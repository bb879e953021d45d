// The values that a dbcell matrix has been given since its last assembly, in global indices.
#pragma once

#include "matrix/block_sum.hpp"
#include "operator/dictionary.hpp"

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
  struct Value {
    PetscInt row, column;
    PetscScalar value;
  };

  /// A single row or column, and a block that holds a NaN or Inf, becomes single values.
  void add(const GivenBlock &given, PetscReal tolerance);
  /// Adds factor times the blocks of a sum, with their scaling, at this rank's rows.
  void add_blocks(const BlockSum &sum, PetscScalar factor, PetscReal tolerance);
  void add_value(PetscInt row, PetscInt column, PetscScalar value);
  void insert(const GivenBlock &given);
  /// Whether all the values so far are zeros that leave no trace.
  bool is_empty() const { return blocks.size() == 0 && added.empty() && inserted.empty(); }

  /// Collective. Gives a copy of each block to every rank that owns one of its rows, and each value to its owner.
  void send_to_owners(Mat matrix);

  Dictionary dictionary;
  BlockList blocks; ///< Their element matrices are those of the dictionary.
  /// The values that replace others come after all that were added.
  std::vector<Value> added, inserted;
  double cell_values = 0, loose_values = 0; ///< As in BlockSum.

private:
  /// The block as a square with harmless values at the places that are left out, and its indices in rows_ and columns_.
  SquareView as_square(const GivenBlock &given);
  void push_block(std::span<const PetscInt> rows, std::span<const PetscInt> columns, const Dictionary::Found &found);
  void send_blocks(Mat matrix);

  // Work arrays.
  Square square_;
  std::vector<PetscInt> rows_, columns_, ordered_;
};

/// Whether the block has no value but zeros, at the places that are not left out.
bool is_zero(const GivenBlock &given);

} // namespace dbpatch
