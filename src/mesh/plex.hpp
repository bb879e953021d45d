// What the patches and the coarse space need to know of a DMPlex.
#pragma once

#include "base/handle.hpp"

#include <petscdmplex.h>

#include <algorithm>
#include <vector>

namespace dbpatch
{

bool is_plex(DM dm);

class Mesh
{
public:
  /// Collective if the DM has no global section yet.
  explicit Mesh(DM plex);

  bool is_cell(PetscInt point) const { return first_cell <= point && point < end_cell; }
  /// The closure of a point, or its star, in PETSc's order.
  std::vector<PetscInt> around(PetscInt point, PetscBool downward) const;
  /// The closure of a point, level by level. It ignores orientations, and so is several times faster than around().
  /// The result is valid until the next call.
  std::span<const PetscInt> below(PetscInt point) const;
  /// Appends the global unknowns of a cell, in the order of its element. Constrained ones are negative.
  void append_closure(PetscInt cell, std::vector<PetscInt> &unknowns) const;

  /// For a point-major section: calls visit(field, position, index) for each unconstrained unknown of a point. The
  /// position is that within the field, and counts the constrained unknowns too. The index is global.
  template <class Visit>
  void for_dofs(PetscInt point, Visit &&visit) const
  {
    if (point < first_point_ || point >= end_point_) return;
    PetscInt next = first_dof(point);
    for (PetscInt field = 0; field < std::max<PetscInt>(fields, 1); ++field) {
      auto [count, fixed] = field_dofs(point, field);
      for (PetscInt position = 0; position < count; ++position)
        if (std::ranges::find(fixed, position) == fixed.end()) visit(field, position, next++);
    }
  }

  DM dm;
  PetscSection local = nullptr, global = nullptr;
  PetscInt fields = 0, dim = 0, end = 0, first_cell = 0, end_cell = 0;
  int rank = 0;
  std::vector<PetscSFNode> owners; ///< Of each point.
  bool point_major = true;
  bool has_anchors = false; ///< As for hanging nodes. The unknowns of a cell are then not just those of its points.

private:
  PetscInt first_dof(PetscInt point) const;
  /// The number of a field's unknowns at a point, and the positions of the constrained ones.
  std::pair<PetscInt, std::span<const PetscInt>> field_dofs(PetscInt point, PetscInt field) const;

  PetscInt first_point_ = 0, end_point_ = 0; ///< Of the section.
  mutable std::vector<PetscInt> closure_;
  mutable std::vector<char> seen_;
};

} // namespace dbpatch
