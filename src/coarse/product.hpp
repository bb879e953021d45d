// The product A P on the pattern of an interpolation P, for about the price of one MatMult.
//
// The vertices are coloured so that no cell has two of a colour. A row of A then meets at most one column of each
// colour that the pattern wants, so P can be squeezed into a dense matrix with a SIMD lane for each colour. The product
// is in single precision, which is plenty for the few steps of CG that use it.
#pragma once

#include "coarse/classes.hpp"

#include <algorithm>

namespace dbpatch
{

/// A sparse matrix with a row for each local unknown. The rows of one class have the same columns.
struct Weights {
  /// Vertices, in local indices. halo.size() stands for one that is in none of the local cells.
  Ragged<PetscInt> columns;
  std::vector<PetscReal> values; ///< Beside columns.data.
  std::size_t longest = 0;       ///< Of the rows on any rank.
};

class MaskedProduct
{
public:
  /// P has the pattern of the weights, and starts at zero. If no row has two weights, all count as one column.
  MaskedProduct(const MatrixView &view, const Classes &classes, const Weights &pattern);

  void set_row(PetscInt i, const PetscReal *values);
  void set_zero() { std::ranges::fill(memory_, 0.0F); }
  /// Writes the owned rows of A P that make a class, one after the other.
  void multiply(std::span<const PetscInt> rows, PetscReal *out);

private:
  void colour_vertices();
  /// The rows of dense_ that a row of the matrix multiplies. They are valid until the next call.
  const PetscInt *list_sources(PetscInt row);

  const MatrixView &view_;
  const Classes &classes_;
  const Weights &pattern_;
  GhostRows names_;
  std::vector<std::uint8_t> colours_; ///< Of each local vertex.
  std::size_t width_ = 0;             ///< Of dense_.
  std::vector<float> memory_;
  float *dense_ = nullptr; ///< P, and a last row of zeros.

  // Work arrays.
  std::vector<PetscInt> sources_;
  std::vector<float> values_, sums_;
};

} // namespace dbpatch
