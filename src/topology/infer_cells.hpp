#pragma once

#include "matrix/view.hpp"

namespace dbpatch
{

struct Cells {
  Ragged<PetscInt> lists; ///< This rank's share, each as sorted global indices.
  bool recovered = false; ///< The pattern lacks some couplings within them.
};

/// The refusal of a pattern. It is thrown on all ranks.
struct NoCells : Error {
  using Error::Error;
};

/// Collective. The cells of the mesh on which the matrix was assembled. Throws NoCells if the pattern shows none.
Cells infer_cells(const MatrixView &view, PetscInt max_size);

} // namespace dbpatch
