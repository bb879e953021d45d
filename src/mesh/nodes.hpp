// The nodes of a vector field, from the numbering alone. A node is the unknowns of all components at one point.
//
// They are needed where there are no cells to ask. Dropped zeros mostly lie between different components, so the graph
// of the nodes has cells that the matrix has lost. AMG on the whole matrix needs the nodes as its blocks.
//
// Under the right numbering, the rows at one node reach about the same nodes. The usual numberings are by node, by
// component, and by component on each rank. Each is tried on a few dozen rows, which costs next to nothing. The graph
// of the nodes takes one pass over the pattern.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// A rule that gives each global unknown its node and component.
struct Nodes {
  std::pair<PetscInt, PetscInt> node_and_component(PetscInt unknown) const;
  PetscInt unknown(PetscInt node, PetscInt component) const;

  PetscInt components = 1;
  /// Empty for u0 v0 u1 v1. Otherwise the ends of the stretches that are each numbered u0 u1 v0 v1, from 0 on.
  std::vector<PetscInt> stretches;
  bool rows_differ = false; ///< In a sample, the rows at some node have different columns.
};

/// The nodes of the unknowns of a halo. Each vector has a value for each local unknown.
struct LocalNodes {
  LocalNodes(const Nodes &nodes, const Halo &halo);

  /// The local index of the first unknown at its node. If the halo does not see that one, the unknown stands alone.
  std::vector<PetscInt> first;
  std::vector<PetscInt> component;
};

/// Collective. The numbering under which the rows at a node are most alike, or one of a single component.
Nodes find_nodes(const Operator &op);

/// Collective. A matrix with a row for each node, which couples two nodes if any of their unknowns are coupled.
Handle<Mat> pattern_of_nodes(const Operator &op, const Nodes &nodes);

/// Lists of nodes, as sorted lists of their unknowns below the given end.
Ragged<PetscInt> unknowns_at(const Nodes &nodes, const Ragged<PetscInt> &lists, PetscInt end);

} // namespace dbpatch
