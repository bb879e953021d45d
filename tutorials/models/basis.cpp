#include "models/basis.hpp"

#include "base/error.hpp"

#include <petscdt.h>

namespace models
{

Basis::Basis(int degree, Nodes kind) : nodes(degree + 1), points(degree + 2), weights(degree + 2)
{
  using dbpatch::check;
  check(PetscDTGaussQuadrature(degree + 2, 0, 1, points.data(), weights.data()));
  if (kind == Nodes::lobatto) {
    std::vector<double> unused(nodes.size());
    check(PetscDTGaussLobattoJacobiQuadrature(degree + 1, 0, 1, 0, 0, nodes.data(), unused.data()));
  } else
    for (int i = 0; i <= degree; ++i) nodes[i] = static_cast<double>(i) / degree;

  for (const double x : points)
    for (int i = 0; i <= degree; ++i) {
      double value = 1, slope = 0;
      for (int j = 0; j <= degree; ++j) {
        if (j == i) continue;
        slope = (slope * (x - nodes[j]) + value) / (nodes[i] - nodes[j]);
        value *= (x - nodes[j]) / (nodes[i] - nodes[j]);
      }
      values.push_back(value);
      slopes.push_back(slope);
    }
}

} // namespace models
