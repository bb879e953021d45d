// Lagrange elements on the unit interval, from which the model problems take tensor products.
#pragma once

#include "common.hpp"

#include <vector>

namespace models
{

enum class Nodes { equispaced, lobatto };

/// The basis of one degree, tabulated at degree + 2 Gauss points.
struct Basis {
  std::vector<double> nodes, points, weights;
  std::vector<double> values, slopes; ///< Function i at point q is at [q * nodes.size() + i].
};

PetscErrorCode tabulate_basis(int degree, Nodes kind, Basis *basis);

} // namespace models
