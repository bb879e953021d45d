// Multiplies by a few blocks of a dbcell: it gathers their unknowns into a tile, runs a kernel, and scatters.
//
// An element that many blocks share has panels (apply/panels.hpp), and each of those blocks takes one lane of the tile.
// Any other block is multiplied by itself, as its matrix streams in from memory.
//
// The loops that gather and scatter take every index for that of an owned unknown, and have no branch. The few places
// where that is wrong are listed as exceptions, and are mended in the tile.
#pragma once

#include "apply/kernel.hpp"
#include "matrix/block_sum.hpp"

namespace dbpatch
{

/// A vector, as the rows or the columns of the blocks index it. Only the indices from 0 and below size count.
template <class Value>
struct LocalVector {
  /// Without the scaling.
  Value &operator[](PetscInt i) const { return *(i < owned ? values + i : ghosts + (i - owned)); }

  Value *values, *ghosts;
  PetscInt owned, size;
  const Scaling &scaling;
};

/// A place of a tile whose row or column is not simply an owned unknown: it is left out, a ghost, zeroed or blank.
struct Exception {
  Place slot;
  std::uint8_t lane;
  bool drops_row : 1, drops_column : 1; ///< Otherwise it is a ghost, or owned after all.
};

/// The successive blocks of one tile.
struct Members {
  std::size_t first, count;
  std::span<const Exception> exceptions;
  bool are_owned; ///< All their indices, even those of the exceptions.
};

class BlockKernel
{
public:
  /// The blocks must outlive this, and be as BlockList::selected() leaves them.
  explicit BlockKernel(const BlockList &blocks, Kernel kernel = simd_kernel());

  /// How many blocks share the tile that starts with block k.
  std::size_t tile_size(std::size_t k) const;
  /// The place of a block that each slot of its tile takes.
  std::span<const Place> places(const Members &members) const;
  double flops(std::size_t k) const;

  /// A transposed product needs this first.
  void add_transposes();
  bool has_transposes() const { return has_transposes_; }

  /// y += E x or y += E^T x, for each of the blocks E.
  void run(const Members &members, const LocalVector<const PetscScalar> &x, const LocalVector<PetscScalar> &y,
           bool transpose);
  /// out = E in, for the element of block k with the given weights. Both are stored by rows and have width columns.
  void multiply_block(std::size_t k, const PetscScalar *weights, std::size_t width, const PetscScalar *in,
                      PetscScalar *out);

  const char *name() const { return kernel_.name; }
  std::size_t bytes() const;

private:
  static constexpr std::uint32_t alone = UINT32_MAX;

  struct Shared {
    const Element *element;
    std::vector<Permutation> mirrors;
    std::array<std::unique_ptr<Panels>, 2> panels; ///< As it is, and transposed.
  };

  std::uint32_t kind_of(std::size_t k) const { return kinds_[blocks_.element_of[k]]; }
  /// NULL if the block has its element to itself.
  const Panels *panels_of(std::size_t k, bool transpose) const
  {
    return kind_of(k) != alone ? shared_[kind_of(k)].panels[transpose ? 1 : 0].get() : nullptr;
  }
  /// Those of a tile, or NULL if it is one block that is faster by itself.
  const Panels *panels_of(const Members &members, bool transpose) const;
  void add_panels(bool transpose);
  /// For that many blocks.
  Tile tile_for(std::size_t count);
  void run_tile(const Members &members, const LocalVector<const PetscScalar> &x, const LocalVector<PetscScalar> &y,
                bool transpose);
  /// For a block whose element has no basis: y[indices] += E x[indices], or y = E x if they are NULL.
  void run_alone(Combination block, const PetscInt *indices, const PetscScalar *x, PetscScalar *y, bool transpose);

  const BlockList &blocks_;
  Kernel kernel_;
  std::vector<std::uint32_t> kinds_; ///< Of each element: its position in shared_, or alone.
  std::vector<Shared> shared_;
  bool has_transposes_ = false;
  std::vector<Place> identity_;
  Scratch tiles_, scratch_;       ///< For the tile, and for the kernel of a block by itself.
  std::vector<PetscScalar> work_; ///< That of the tile.
};

} // namespace dbpatch
