// The unknowns of two discontinuous cells that lie at one node of their common face.
//
// The penalty on jumps couples the cells by about minus the mass matrix of the face, whose largest values are on its
// diagonal. So two unknowns are a pair if each is the other's strongest coupling, after scaling. Where the nodes lie on
// the face, the unknowns without a partner are not coupled at all, which confirms the pairs and shows any that are
// missing. Where they lie inside, as Gauss-Legendre nodes do, the pairs are those nearest to the face. It takes a few
// passes over the block.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace dbpatch
{

/// The scaled moduli of the couplings between two cells.
struct FaceBlock {
  float *row(std::size_t i) const { return values + i * stride; }

  float *values;
  std::size_t rows, columns, stride;
};

class Pairing
{
public:
  /// Returns whether the pairs are confirmed. It overwrites the block.
  bool run(const FaceBlock &block);

  std::vector<std::array<std::size_t, 2>> found; ///< A row and a column for each pair. Some row has none.
  float strongest = 0;                           ///< Of the couplings.

private:
  /// Finds the largest value of each row and column, and returns that of all.
  float survey(const FaceBlock &block);

  std::vector<float> in_row_, in_column_;
};

} // namespace dbpatch
