#include "patches/plex.hpp"

#include "patches/halo.hpp"

#include <petscdmplex.h>

#include <algorithm>
#include <unordered_set>

namespace dbpatch
{
namespace
{

/// What the patches need to know of a DMPlex.
struct Mesh {
  explicit Mesh(DM plex) : dm(plex)
  {
    PetscSF sf = nullptr;
    PetscInt roots = 0, leaves = 0;
    const PetscInt *points = nullptr;
    const PetscSFNode *remote = nullptr;
    check(DMGetLocalSection(dm, &local));
    check(DMGetGlobalSection(dm, &global));
    check(PetscSectionGetNumFields(local, &fields));
    check(DMGetDimension(dm, &dim));
    check(DMPlexGetChart(dm, nullptr, &end));
    check(DMPlexGetHeightStratum(dm, 0, &first_cell, &end_cell));
    check(DMGetPointSF(dm, &sf));
    check(PetscSFGetGraph(sf, &roots, &leaves, &points, &remote));
    rank = rank_of(comm_of(dm));
    for (PetscInt p = 0; p < end; ++p) owners.push_back({rank, p});
    for (PetscInt l = 0; l < leaves && roots >= 0; ++l) owners[points ? points[l] : l] = remote[l];
  }

  bool is_cell(PetscInt point) const { return first_cell <= point && point < end_cell; }

  /// The closure of a point, or its star.
  std::vector<PetscInt> around(PetscInt point, PetscBool downward) const
  {
    PetscInt count = 0, *pairs = nullptr;
    check(DMPlexGetTransitiveClosure(dm, point, downward, &count, &pairs));
    std::vector<PetscInt> points(count);
    for (std::size_t i = 0; i < points.size(); ++i) points[i] = pairs[2 * i];
    check(DMPlexRestoreTransitiveClosure(dm, point, downward, &count, &pairs));
    return points;
  }

  /// Appends the unconstrained unknowns that a point has in the fields for which wanted is true.
  template <class Wanted>
  void append_dofs(PetscInt point, Wanted &&wanted, std::vector<PetscInt> &dofs) const
  {
    PetscInt begin = 0, stop = 0, next = 0;
    check(PetscSectionGetChart(local, &begin, &stop));
    if (point < begin || point >= stop) return;
    check(PetscSectionGetOffset(global, point, &next));
    if (next < 0) next = -(next + 1); // Another rank owns the point.
    for (PetscInt field = 0; field < std::max<PetscInt>(fields, 1); ++field) {
      PetscInt all = 0, fixed = 0;
      check(fields ? PetscSectionGetFieldDof(local, point, field, &all) : PetscSectionGetDof(local, point, &all));
      check(fields ? PetscSectionGetFieldConstraintDof(local, point, field, &fixed)
                   : PetscSectionGetConstraintDof(local, point, &fixed));
      for (PetscInt d = 0; d < all - fixed; ++d, ++next)
        if (wanted(field)) dofs.push_back(next);
    }
  }

  DM dm;
  PetscSection local = nullptr, global = nullptr;
  PetscInt fields = 0, dim = 0, end = 0, first_cell = 0, end_cell = 0;
  int rank = 0;
  std::vector<PetscSFNode> owners; ///< Of each point.
};

/// Adds a patch, unless it is empty, without constrained unknowns and repeats.
void add_patch(Patches &patches, PetscInt point, std::span<const PetscInt> dofs)
{
  std::unordered_set<PetscInt> seen;
  std::vector<PetscInt> sorted(dofs.begin(), dofs.end());
  std::erase_if(sorted, [](PetscInt i) { return i < 0; });
  if (sorted.empty()) return;
  std::ranges::sort(sorted);
  const bool repeats = std::ranges::adjacent_find(sorted) != sorted.end();
  for (const PetscInt i : dofs)
    if (i >= 0 && (!repeats || seen.insert(i).second)) patches.dofs.data.push_back(i);
  patches.dofs.close();
  patches.points.push_back(point);
}

Patches cell_patches(const Mesh &mesh)
{
  Patches patches;
  together(comm_of(mesh.dm), [&] {
    for (PetscInt cell = mesh.first_cell; cell < mesh.end_cell; ++cell) {
      if (mesh.owners[cell].rank != mesh.rank) continue;
      PetscInt count = 0, *dofs = nullptr;
      check(
          DMPlexGetClosureIndices(mesh.dm, mesh.local, mesh.global, cell, PETSC_TRUE, &count, &dofs, nullptr, nullptr));
      if (count == 0) continue;
      add_patch(patches, cell, {dofs, static_cast<std::size_t>(count)});
      check(DMPlexRestoreClosureIndices(mesh.dm, mesh.local, mesh.global, cell, PETSC_TRUE, &count, &dofs, nullptr,
                                        nullptr));
    }
  });
  return patches;
}

/// Which points get a star or Vanka patch, and what it takes from the points around.
class Recipe
{
public:
  Recipe(const Mesh &mesh, PCDBPatchConstructType type, const PatchSettings &settings)
      : mesh_(mesh), vanka_(type == PC_DBPATCH_CONSTRUCT_VANKA), excluded_(settings.exclude_subspaces)
  {
    if (std::max(settings.construct_dim, settings.construct_codim) > mesh.dim)
      fail(PETSC_ERR_ARG_OUTOFRANGE, "The mesh has dimension ", mesh.dim,
           ". Give -pc_dbpatch_construct_dim or -pc_dbpatch_construct_codim a value from 0 to that");
    for (const PetscInt field : excluded_)
      if (field >= mesh.fields)
        fail(PETSC_ERR_ARG_OUTOFRANGE, "-pc_dbpatch_exclude_subspaces names field ", field, ", and the DM has ",
             mesh.fields, " fields. Count them from 0");
    PetscBool point_major = PETSC_TRUE;
    check(PetscSectionGetPointMajor(mesh.local, &point_major));
    if (!point_major)
      fail(PETSC_ERR_SUP, "Star and Vanka patches need a point-major section. Use PCDBPatchSetPatches() instead");

    if (vanka_ && excluded_.empty() && mesh.fields > 1) excluded_ = {mesh.fields - 1};
    dim_ = settings.construct_codim >= 0 ? mesh.dim - settings.construct_codim : settings.construct_dim;
    if (dim_ < 0 && !(vanka_ && !excluded_.empty())) dim_ = 0;
    if (dim_ > 0 && dim_ < mesh.dim) {
      DMPlexInterpolatedFlag interpolated = DMPLEX_INTERPOLATED_INVALID;
      check(DMPlexIsInterpolatedCollective(mesh.dm, &interpolated));
      if (interpolated != DMPLEX_INTERPOLATED_FULL)
        fail(PETSC_ERR_ARG_WRONG, "The mesh has no points of dimension ", dim_, ". Call DMPlexInterpolate() on it");
    }
  }

  bool is_centre(PetscInt point) const
  {
    if (dim_ == mesh_.dim) return mesh_.is_cell(point);
    if (dim_ >= 0) {
      PetscInt depth = 0;
      check(DMPlexGetPointDepth(mesh_.dm, point, &depth));
      return depth == dim_ && !mesh_.is_cell(point);
    }
    std::vector<PetscInt> pressures;
    mesh_.append_dofs(
        point, [&](PetscInt field) { return excluded(field); }, pressures);
    return !pressures.empty();
  }

  /// The part of a patch that this rank's piece of the mesh shows.
  void append_part(PetscInt centre, std::vector<PetscInt> &dofs) const
  {
    const auto take = [&](PetscInt point) {
      mesh_.append_dofs(
          point, [&](PetscInt field) { return point == centre || !excluded(field); }, dofs);
    };
    for (const PetscInt point : mesh_.around(centre, PETSC_FALSE))
      if (!vanka_) take(point);
      else if (mesh_.is_cell(point)) std::ranges::for_each(mesh_.around(point, PETSC_TRUE), take);
  }

private:
  bool excluded(PetscInt field) const { return std::ranges::find(excluded_, field) != excluded_.end(); }

  const Mesh &mesh_;
  bool vanka_;
  std::vector<PetscInt> excluded_;
  PetscInt dim_; ///< Negative: every point that has an unknown of an excluded field.
};

/// Each rank that sees a centre sends its part of the patch to the centre's owner.
Patches point_patches(const Mesh &mesh, const Recipe &recipe)
{
  std::map<int, Ragged<PetscInt>> outgoing;
  together(comm_of(mesh.dm), [&] {
    for (PetscInt point = 0; point < mesh.end; ++point) {
      if (!recipe.is_centre(point)) continue;
      Ragged<PetscInt> &parts = outgoing[static_cast<int>(mesh.owners[point].rank)];
      parts.data.push_back(mesh.owners[point].index);
      recipe.append_part(point, parts.data);
      parts.close();
    }
  });
  const Ragged<PetscInt> parts = deliver_lists(comm_of(mesh.dm), outgoing);
  std::map<PetscInt, std::vector<PetscInt>> wholes;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    std::vector<PetscInt> &whole = wholes[parts[k].front()];
    whole.insert(whole.end(), parts[k].begin() + 1, parts[k].end());
  }
  Patches patches;
  for (const auto &[point, dofs] : wholes) add_patch(patches, point, dofs);
  return patches;
}

} // namespace

bool is_plex(DM dm) { return dm && has_type(dm, DMPLEX); }

void require_matching_dm(DM dm, Mat matrix)
{
  PetscSection global = nullptr;
  PetscInt unknowns = 0, rows = 0;
  check(DMGetGlobalSection(dm, &global));
  check(PetscSectionGetConstrainedStorageSize(global, &unknowns));
  check(MatGetLocalSize(matrix, &rows, nullptr));
  together(comm_of(matrix), [&] {
    if (unknowns != rows)
      fail(PETSC_ERR_ARG_INCOMP, "The DM does not match the matrix: it has ", unknowns,
           " local unknowns, and the matrix has ", rows,
           " local rows. Set the DM that created the matrix, or use -pc_dbpatch_construct_type rows and "
           "PCDBCoarseSetInterpolation()");
  });
}

Patches plex_patches(DM dm, Mat matrix, PCDBPatchConstructType type, const PatchSettings &settings)
{
  require_matching_dm(dm, matrix);
  const Mesh mesh(dm);
  return type == PC_DBPATCH_CONSTRUCT_CELL ? cell_patches(mesh) : point_patches(mesh, Recipe(mesh, type, settings));
}

} // namespace dbpatch
