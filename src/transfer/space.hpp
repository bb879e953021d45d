// A coarse space, wherever it came from, with what its solver needs to know about it.
#pragma once

#include "base/handle.hpp"
#include "matrix/halo.hpp"

#include <string>

namespace dbpatch
{

/// The arguments of PCSetCoordinates(): dim values for each of this rank's unknowns, or for each of its nodes.
struct Coordinates {
  /// Collective. For each direction, the coordinate of each of this rank's rows. Refuses points that do not fit them.
  std::vector<std::vector<PetscReal>> by_row(MPI_Comm comm, PetscInt rows) const;

  bool operator==(const Coordinates &) const = default;

  PetscInt dim = 0; ///< 0 if there are none.
  std::vector<PetscReal> values;
};

/// How this rank's columns of P form the blocks of a vector field: one block for each vertex.
struct VertexBlocks {
  PetscInt size = 1, count = 0;
  /// Of each column: size times its block, plus its component. A block lacks the components that are constrained there.
  std::vector<PetscInt> places;
};

/// The component of each of this rank's coarse unknowns.
struct ColumnComponents {
  /// Without blocks, they follow from the block size of the coarse operator.
  ColumnComponents(Mat coarse, const std::optional<VertexBlocks> &blocks);

  PetscInt count = 1;
  std::vector<PetscInt> of;
};

struct CoarseSpace {
  Handle<Mat> interpolation;
  /// Nothing if every block is whole, so that the block size of the columns says it all.
  std::optional<VertexBlocks> blocks;
  Handle<Mat> spikes; ///< For a hierarchical basis, those of spikes.hpp.
  /// For a space within discontinuous elements, the global coarse unknowns of each of this rank's cells.
  std::optional<Ragged<PetscInt>> cells;
  bool is_identity = false;
  bool lacks_vertices = false;       ///< It is empty, because the elements are not of H1.
  bool is_doubtful = false;          ///< Its constant had to be solved for, though the vertices hold no derivatives.
  std::vector<std::string> findings; ///< Lines for the view.
};

/// The coarse unknowns over the fine ones.
double share_of(const CoarseSpace &space);

/// Numbers the unknowns that become coarse ones, block by block. A block goes to the owner of its first unknown.
struct CoarseNumbering {
  /// Collective. Each vector has a value for each local unknown. site is -1 unless the unknown is chosen, and otherwise
  /// below sites. The first chosen unknowns of all components at a site form a block, and so do the second ones.
  CoarseNumbering(const Halo &halo, const std::vector<PetscInt> &site, PetscInt sites,
                  const std::vector<PetscInt> &component, PetscInt components);

  /// Collective. The space whose P has these rows, with its columns given as local unknowns.
  CoarseSpace make_space(Ragged<PetscInt> columns, std::vector<PetscScalar> values) const;

  MPI_Comm comm;
  std::vector<PetscInt> numbers; ///< The global column of each chosen local unknown.
  VertexBlocks blocks;
};

} // namespace dbpatch
