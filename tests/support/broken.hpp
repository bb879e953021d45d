// Interior penalty elements on a box of unit cells. Everything is collective on the world of the tests.
#pragma once

#include "support/boxes.hpp"

namespace dbpatch::test
{

enum class BrokenBasis { equispaced, gauss, legendre };

struct BrokenSettings {
  std::vector<int> cells;
  int degree = 2;
  BrokenBasis basis = BrokenBasis::equispaced;
  double penalty = 3;    ///< Times (degree + 1)^2.
  double convection = 0; ///< Along x, with an upwind flux.
  bool neumann = false;  ///< Otherwise the whole boundary has Nitsche's terms.
  int components = 1;    ///< They diffuse, react a little with each other, and are numbered one after the other.
  unsigned shuffle = 0;  ///< If not 0, the unknowns are numbered at random.
  /// The coefficient is 1, and this on every other block of `block` cells a side. The faces take its harmonic mean.
  double contrast = 1;
  int block = 1;
};

struct BrokenBox {
  /// Neighbouring cells are coupled whole.
  explicit BrokenBox(const BrokenSettings &settings);

  Handle<Mat> matrix;
  // Of all ranks:
  Ragged<PetscInt> cells;
  std::vector<Point> points; ///< Of each unknown, if its basis were equispaced. The third has the component in 2D.
};

} // namespace dbpatch::test
