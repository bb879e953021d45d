// Signatures: n numbers that describe a matrix of size n, and rule out most pairs before their matrices are touched.
//
// For any vector w, ||(A - B) w|| <= d ||B w|| if d is the spectral distance, and ||(A - B) w|| <= d max|w_i| if it is
// the l1 distance. So A w and B w give a lower bound on d. A sketch uses one fixed w. A profile uses the columns of the
// identity, and is sorted, so it also bounds the distance between any reorderings of A and B. A signature takes O(n^2)
// to compute, and O(n) to compare.
#pragma once

#include "dense/square.hpp"

#include <pcdbpatch.h>

namespace dbpatch
{

/// A w, for w = probe_vector().
struct Sketch {
  void compute(SquareView a);

  std::vector<PetscScalar> values;
  PetscReal norm = 0;
};

/// The norms of the columns, in increasing order.
struct Profile {
  void compute(SquareView a);

  std::vector<PetscReal> values;
  PetscReal norm = 0; ///< The Frobenius norm of the matrix.
};

/// Lower bounds on the distance from A to B, but for rounding. The first compares the norms of two sketches or of
/// two profiles.
PetscReal least_distance(PCDBPatchMetric metric, PetscReal a, PetscReal b);
PetscReal least_distance(PCDBPatchMetric metric, const Sketch &a, const Sketch &b);
PetscReal least_distance(PCDBPatchMetric metric, const Profile &a, const Profile &b);

} // namespace dbpatch
