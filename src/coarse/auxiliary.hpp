// hypre's solvers for the lowest-order elements of H(curl) and H(div): AMS and ADS.
//
// Plain AMG misses the fields without curl or divergence. These solvers find them through the discrete gradient and
// curl, and solve for them in auxiliary spaces on the vertices.
#pragma once

#include "transfer/space.hpp"

namespace dbpatch
{

struct AuxiliarySpaces {
  /// Collective. Refuses operators that do not fit each other or the coarse operator.
  void require_fit(Mat coarse) const;
  /// "ams" or "ads".
  const char *hypre_type() const { return curl ? "ads" : "ams"; }
  /// Collective. Gives the operators and the coordinates to a PCHYPRE of that type.
  void give_to(PC pc) const;

  Handle<Mat> gradient; ///< From the vertices to the edges.
  Handle<Mat> curl;     ///< From the edges to the faces, or NULL if the coarse unknowns are the edges.
  Coordinates vertices;
};

#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_USE_COMPLEX)
constexpr bool has_auxiliary_solvers = true;
#else
constexpr bool has_auxiliary_solvers = false;
#endif

} // namespace dbpatch
