#include "basis.hpp"

#include <petscdt.h>

namespace models
{

PetscErrorCode tabulate_basis(int degree, Nodes kind, Basis *basis)
{
  std::vector<double> nodes(degree + 1), points(degree + 2), weights(degree + 2), values, slopes;

  PetscFunctionBeginUser;
  PetscCall(PetscDTGaussQuadrature(degree + 2, 0, 1, points.data(), weights.data()));
  if (kind == Nodes::lobatto) {
    std::vector<double> unused(nodes.size());
    PetscCall(PetscDTGaussLobattoJacobiQuadrature(degree + 1, 0, 1, 0, 0, nodes.data(), unused.data()));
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
  *basis = {nodes, points, weights, values, slopes};
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace models
