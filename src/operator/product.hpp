// y = A x for a dbcell matrix, through the kernels of the apply.
//
// The blocks of one element are gathered into tiles, one block in each SIMD lane, and are multiplied by the element's
// panels (apply/panels.hpp). cost.hpp models the time of a block. The product reads the indices and the weights where
// the matrix has them, and works on the caller's vectors, so it takes little memory of its own.
//
// A rank has all the blocks of its rows, so a product only fetches ghosts of x, and the transposed one only sends
// sums, as for MPIAIJ. The price is that each rank along the partition multiplies the blocks there.
#pragma once

#include "apply/ghosts.hpp"
#include "operator/block_kernel.hpp"

namespace dbpatch
{

class Product
{
public:
  /// The sum must outlive this, and only its remainder and the factors of its scaling may change.
  explicit Product(const BlockSum &sum);

  /// Collective. y = A x or y = A^T x, for count vectors. With adds, y += instead.
  void multiply(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose, bool adds);

  std::size_t bytes() const;

  BlockKernel kernel;

private:
  /// The numbers of the blocks of a tile and of its exceptions.
  struct Group {
    std::uint32_t count : 8, exceptions : 23;
    bool are_owned : 1;
  };

  void add_group(const Members &members);
  template <class Visit>
  void for_groups(Visit &&visit) const;
  void forward(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool adds);
  void backward(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool adds);
  void make_room(std::size_t vectors);
  Columns<PetscScalar> ghosts() { return {ghost_values_.data(), sum_.halo.ghosts.size()}; }

  const BlockSum &sum_;
  std::vector<Group> groups_;
  std::vector<Exception> exceptions_;
  double flops_ = 0;
  GhostExchange exchange_;
  std::vector<PetscScalar> ghost_values_;
};

} // namespace dbpatch
