// What cell patches lack in a hierarchical basis.
//
// There a vertex has only its hat function, which spans all its cells. The narrow function at the vertex, which a nodal
// basis has and which takes far less energy, is a combination that lies in no one cell. These spikes get a step of
// Jacobi beside the coarse solve. It costs a fifth of a MatMult or less, and saves a quarter of the iterations.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// Both functions are collective.
class Spikes
{
public:
  /// The columns of the AIJ matrix are the spikes, in the order of the unknowns of the coarse operator.
  Spikes(const Operator &op, Mat columns, Mat coarse);

  /// y += Z diag(Z^T A Z)^-1 Z^T x, which is its own transpose.
  void add(Vec x, Vec y) const;

private:
  Handle<Mat> columns_;
  Handle<Vec> factors_, work_;
};

} // namespace dbpatch
