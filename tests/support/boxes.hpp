// Tensor-product elements on unit cells, as other codes assemble them: in any basis and numbering, with several fields,
// and with or without the zeros. Everything is collective on the world of the tests.
#pragma once

#include "support/simplices.hpp"

namespace dbpatch::test
{

enum class Family {
  lagrange,
  bernstein,
  hierarchical, ///< Two hats, and the functions of lagrange between them.
  legendre,     ///< Two hats and integrated Legendre polynomials, of which most are orthogonal.
  scaled,       ///< Like lagrange, but three times as large between the vertices.
  hermite       ///< Of degree 3, with derivatives in a unit that is 50 cells long.
};

struct Component {
  int degree = 2;
  Family family = Family::lagrange;
};

inline bool clamped(const Point &x, int /*component*/) { return x[0] == 0; }
inline bool on_rollers(const Point &x, int component) { return x[component] == 0; }
inline bool loose(const Point & /*x*/, int /*component*/) { return false; }

struct BoxSettings {
  std::vector<int> cells;
  std::vector<Component> components{{}};
  bool solid = false; ///< The first component for each direction is a displacement. The others diffuse.
  double mass = 0;
  /// Times the mass matrix, between a component that diffuses and all those before it. With 0 they share no pattern.
  double coupling = 0;
  bool one_way = false; ///< The rows of the later component lack the coupling.
  bool (*fixed)(const Point &, int component) = clamped;
  bool eliminate = false;    ///< The fixed unknowns are left out, and do not get unit rows.
  bool by_component = false; ///< Otherwise the unknowns at a point come together.
  bool drop_zeros = false;
  PetscInt block = 1;
  double lame = 1.5;     ///< Of a solid, whose shear modulus is 1.
  MatType type = MATAIJ; ///< A dbcell gets a block for each cell, with all its zeros.
};

struct Box {
  explicit Box(const BoxSettings &settings);

  /// Makes the rigid motions the near-null space of the matrix.
  void give_rigid_motions() const;
  /// The point of each of this rank's rows, for PCSetCoordinates().
  std::vector<PetscReal> coordinates() const;

  struct Unknown {
    Point x;
    int component;
    double constant; ///< Its value in the constant function of its component.
  };

  int dim;
  Handle<Mat> matrix;
  std::vector<Unknown> unknowns; ///< Of all ranks.
  Ragged<PetscInt> cells;        ///< Of all ranks, with the unknowns of all components.
};

/// A copy without the values that are zero but for rounding, or without those that the predicate names.
Handle<Mat> without(Mat matrix, const std::function<bool(PetscInt row, PetscInt column)> &is_dropped = nullptr);

} // namespace dbpatch::test
