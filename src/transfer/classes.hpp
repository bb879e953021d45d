// The vertices of the coarse space, and which unknowns interpolate from which.
//
// The unknowns of one component in one entity form a class. A class with nothing above it gives a vertex, and any other
// unknown interpolates from the vertices of its component that are in all its cells. Constrained and penalized unknowns
// take no part.
//
// A vertex on the boundary is often in the same cells as the edge that runs to it, and so is hidden in that edge's
// class. At a Dirichlet boundary it is not needed, and at a Neumann boundary it is uncovered later. Each step is a few
// passes over the entities, and reads only the diagonal of the matrix.
#pragma once

#include "fields/constants.hpp"

namespace dbpatch
{

class Classes
{
public:
  /// Collective.
  Classes(const Entities &mesh, const Balance &balance, const Constants &constants);

  /// Collective. Makes vertices of the hidden ones where the row sums of P show that the boundary is no Dirichlet one.
  /// Returns whether any rank made one.
  bool uncover_vertices(const std::vector<PetscReal> &sums);
  /// Frees what only uncover_vertices() needs. With a dbcell, the rows of each class take their order in a block, so
  /// that like classes have equal blocks in any numbering.
  void finish(const Holders *holders);
  /// Collective. For each class, whether an unknown of it or above it has a mark. marks has the owned unknowns' values.
  std::vector<bool> below_marked(std::vector<PetscInt> marks) const;
  /// Whether class c is one unknown in the middle of a whole edge, face or cell. By symmetry, it should take the mean
  /// of its vertices.
  bool is_midpoint(std::size_t c) const;

  std::size_t size() const { return rows.size(); }

  const Entities &entities;
  PetscInt components;
  PetscInt penalized = 0; ///< The number of owned unknowns that leave_out_penalized() found.
  // For each local unknown:
  /// -1 if it takes no coarse correction: a constrained or penalized row, a zero diagonal, or an unknown in no cell or
  /// in very many.
  std::vector<PetscInt> component;
  std::vector<PetscInt> is_vertex; ///< 0, 1, or 2 for one that was uncovered.

  // For each class that has an owned unknown besides its vertices, in local indices:
  Ragged<PetscInt> rows;     ///< Those unknowns.
  Ragged<PetscInt> vertices; ///< Those above it.
  /// Whether its cells touch the boundary. There a vertex is missing, being Dirichlet or hidden.
  std::vector<bool> at_boundary;

private:
  /// Collective. A penalty that couples its rows, as a boundary mass matrix does, makes no constrained rows, but would
  /// magnify any coarse correction there. An unknown is penalized if, in every one of its cells, a gap of penalty_gap
  /// parts its diagonal from the lower ones of its component. An unknown at a jump of the coefficient is not, since it
  /// has a cell that is stiff throughout. Nor is one of a sliver, which is tied to its neighbours and not to a value: a
  /// penalty must also resist the constant.
  void leave_out_penalized(const Balance &balance, const Constants &constants);
  /// Every local class has a key, whether it has rows or not.
  PetscInt key_of(PetscInt i) const { return component[i] < 0 ? -1 : entities.of[i] * components + component[i]; }
  /// Calls visit with the key and with that of each class above it.
  template <class Visit>
  void for_closure(PetscInt key, Visit &&visit) const;
  /// Collective. Gives the components at a node the largest of their values, so that they make the same choices. The
  /// nodes are known in an entity that has equally many unknowns of each component.
  std::vector<PetscReal> by_node(std::vector<PetscReal> values) const;
  /// Picks the vertex among unknowns that are in the same cells. Of those at which the constant is 1, it has the least
  /// support and so the smallest diagonal.
  PetscInt likeliest_vertex(std::span<const PetscInt> unknowns, std::span<const PetscReal> constants) const;
  /// The local vertices of each key.
  Ragged<PetscInt> vertices_by_key() const;
  void list_classes();

  bool is_nodal_;
  std::vector<PetscReal> diagonal_;
  Ragged<PetscInt> members_; ///< Of each key.
};

} // namespace dbpatch
