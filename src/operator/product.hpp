// y = A x for a dbcell matrix, through the kernels of the apply.
//
// Blocks of one element matrix are gathered into batches, one block in each SIMD lane, and an element matrix with
// mirror symmetries is folded (dense/fold.hpp). A block of size n takes at most 2 n^2 flops, and cost.hpp models its
// time. A rank has all the blocks of its rows, so a product only fetches ghosts of x, and the transposed one only sends
// sums, as for MPIAIJ. The price is that each rank along the partition multiplies the blocks there.
#pragma once

#include "apply/batches.hpp"
#include "apply/ghosts.hpp"
#include "matrix/block_sum.hpp"

namespace dbpatch
{

class Product
{
public:
  /// The sum must outlive this, and only its remainder and its scaling may change.
  explicit Product(const BlockSum &sum);

  /// Collective. y = A x or y = A^T x, for count vectors. With adds, y += instead.
  void multiply(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose, bool adds);

  /// out = E in, for the element matrix E of block k. Both are stored by rows and have width columns. Each has one row
  /// more than E, for the lanes that are not used, and that row of in must be zero.
  void multiply_element(std::size_t k, std::size_t width, const PetscScalar *in, PetscScalar *out);

  /// Frees the work vectors of multiply() until its next call.
  void drop_vectors() { make_room(0); }

  const char *kernel_name() const { return kernel_.name; }
  std::size_t bytes() const;

private:
  void find_folds(const std::vector<PetscInt> &uses);
  /// A batch of that width, and the order of its places.
  std::pair<Batch, Order> batch_of(std::uint32_t element, std::size_t width);
  void add_batch(std::span<const std::size_t> members, std::size_t width);
  void make_room(std::size_t vectors);
  void run_blocks(std::size_t count, bool transpose);
  void forward(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool adds);
  void backward(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool adds);
  Columns<PetscScalar> in() { return {in_.data(), spare_ + 1}; }
  Columns<PetscScalar> out() { return {out_.data(), spare_ + 1}; }

  const BlockSum &sum_;
  Kernel kernel_ = simd_kernel();
  std::size_t spare_;                ///< The position in a work vector of the places that are left out. It comes last.
  Batches batches_;                  ///< Their indices are the columns.
  std::vector<Index> rows_;          ///< The rows, beside those indices. It is empty if they are the same.
  std::vector<PetscScalar> factors_; ///< Of each lane.
  GhostExchange ghosts_;
  Scratch scratch_;
  std::vector<PetscScalar> in_, out_;
  std::vector<Index> tile_;
};

} // namespace dbpatch
