// The vertices of the coarse space, and which unknowns interpolate from which.
//
// The unknowns of one component in one entity form a class. A class with nothing above it gives a vertex, and the
// others interpolate from the vertices above them.
#pragma once

#include "matrix/view.hpp"
#include "topology/components.hpp"

namespace dbpatch
{

class Classes
{
public:
  /// Collective.
  Classes(const MatrixView &view, const Entities &mesh, const Components &fields);

  /// Collective. A vertex on the boundary is often in the same cells as the edge that runs to it. This makes such
  /// vertices where is_free marks all the local unknowns of a class as far from a Dirichlet boundary, and returns
  /// whether any rank made one.
  bool uncover_vertices(const std::vector<bool> &is_free);
  /// Collective. For each class, whether an unknown of it or above it has a mark. marks has the owned unknowns' values.
  std::vector<bool> below_marked(std::vector<PetscInt> marks) const;
  /// Whether class c is one unknown in the middle of a whole edge, face or cell, which weighs its vertices equally.
  bool is_midpoint(std::size_t c) const;

  std::size_t size() const { return rows.size(); }

  const Entities &entities;
  PetscInt components;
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
  /// Collective. A penalty that couples its rows, as a boundary mass matrix does, makes no constrained rows. Its
  /// unknowns are far stiffer than the rest in every one of their cells, which those at a jump of the coefficient are
  /// not. Any weight on them would be magnified by the penalty.
  void leave_out_penalized();
  /// Every local class has a key, whether it has rows or not.
  PetscInt key_of(PetscInt i) const { return component[i] < 0 ? -1 : entities.of[i] * components + component[i]; }
  /// Calls visit with the key and with that of each class above it.
  template <class Visit>
  void for_closure(PetscInt key, Visit &&visit) const;
  /// Of several unknowns in the same cells, a vertex has the least support and so the smallest diagonal.
  PetscInt likeliest_vertex(std::span<const PetscInt> unknowns) const;
  /// The local vertices of each key.
  Ragged<PetscInt> vertices_by_key() const;
  void list_classes();

  std::vector<PetscReal> diagonal_;
  Ragged<PetscInt> members_; ///< Of each key.
};

} // namespace dbpatch
