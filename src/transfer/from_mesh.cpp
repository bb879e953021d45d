#include "transfer/from_mesh.hpp"

#include "base/comm.hpp"
#include "transfer/from_points.hpp"
#include "transfer/interpolation.hpp"

#include <petscds.h>

namespace dbpatch
{
namespace
{

bool is_lagrange(PetscObject discretization)
{
  PetscClassId id = 0;
  if (discretization) check(PetscObjectGetClassId(discretization, &id));
  if (!discretization || id != PETSCFE_CLASSID) return false;
  PetscDualSpace dual = nullptr;
  PetscSpace space = nullptr;
  PetscInt degree = 0, form = 0;
  check(PetscFEGetDualSpace(reinterpret_cast<PetscFE>(discretization), &dual));
  check(PetscFEGetBasisSpace(reinterpret_cast<PetscFE>(discretization), &space));
  check(PetscSpaceGetDegree(space, &degree, nullptr));
  check(PetscDualSpaceGetFormDegree(dual, &form));
  return degree > 0 && form == 0 && !has_type(dual, PETSCDUALSPACEBDM);
}

/// The shape of every cell, or DM_NUM_POLYTOPES.
DMPolytopeType common_shape(DM dm)
{
  PetscInt first = 0, end = 0;
  int least = DM_NUM_POLYTOPES, most = -1;
  check(DMPlexGetHeightStratum(dm, 0, &first, &end));
  for (PetscInt cell = first; cell < end; ++cell) {
    DMPolytopeType shape = DM_NUM_POLYTOPES;
    check(DMPlexGetCellType(dm, cell, &shape));
    least = std::min<int>(least, shape);
    most = std::max<int>(most, shape);
  }
  least = all_reduce(comm_of(dm), least, MPI_MIN);
  return least == all_reduce(comm_of(dm), most, MPI_MAX) ? static_cast<DMPolytopeType>(least) : DM_NUM_POLYTOPES;
}

/// The number of unknowns at a vertex, if every vertex that has any has them all. Otherwise 1.
PetscInt block_size(DM coarse, PetscInt components)
{
  PetscSection section = nullptr;
  PetscInt first = 0, end = 0;
  check(DMGetLocalSection(coarse, &section));
  check(PetscSectionGetChart(section, &first, &end));
  bool partial = false;
  for (PetscInt point = first; point < end; ++point) {
    PetscInt fixed = 0;
    check(PetscSectionGetConstraintDof(section, point, &fixed));
    partial = partial || (fixed != 0 && fixed != components);
  }
  return on_any_rank(comm_of(coarse), partial) ? 1 : components;
}

/// PETSc stores whole element blocks, whose zeros would make P^T A P several times denser.
Handle<Mat> without_zeros(Mat full, PetscInt block)
{
  PetscInt first = 0, end = 0, width = 0;
  check(MatGetOwnershipRange(full, &first, &end));
  check(MatGetLocalSize(full, nullptr, &width));
  Ragged<PetscInt> columns;
  std::vector<PetscScalar> values;
  for (PetscInt row = first; row < end; ++row) {
    PetscInt length = 0;
    const PetscInt *indices = nullptr;
    const PetscScalar *row_values = nullptr;
    check(MatGetRow(full, row, &length, &indices, &row_values));
    for (PetscInt k = 0; k < length; ++k)
      if (PetscAbsScalar(row_values[k]) > rounded_zero) {
        columns.data.push_back(indices[k]);
        values.push_back(row_values[k]);
      }
    columns.close();
    check(MatRestoreRow(full, row, &length, &indices, &row_values));
  }
  return make_aij(comm_of(full), columns, values, width, block);
}

/// The continuous Lagrange element of degree 1, or of the degree of the given one.
Handle<PetscFE> lagrange_like(PetscObject fine, DMPolytopeType shape, bool same_degree)
{
  PetscSpace space = nullptr;
  PetscInt components = 0, degree = 1;
  check(PetscFEGetNumComponents(reinterpret_cast<PetscFE>(fine), &components));
  check(PetscFEGetBasisSpace(reinterpret_cast<PetscFE>(fine), &space));
  if (same_degree) check(PetscSpaceGetDegree(space, &degree, nullptr));
  Handle<PetscFE> element;
  check(PetscFECreateLagrangeByCell(PETSC_COMM_SELF, DMPolytopeTypeGetDim(shape), components, shape, degree, 1,
                                    element.out()));
  return element;
}

/// Whether each element has as many functions as the continuous one of its degree. P_k on a quadrilateral has fewer.
bool hold_continuous_space(const std::vector<PetscObject> &elements, DMPolytopeType shape)
{
  return std::ranges::all_of(elements, [&](PetscObject fine) {
    PetscInt size = 0, continuous_size = 0;
    check(PetscFEGetDimension(reinterpret_cast<PetscFE>(fine), &size));
    check(PetscFEGetDimension(lagrange_like(fine, shape, true), &continuous_size));
    return size == continuous_size;
  });
}

Handle<Mat> ask_petsc(DM dm, DMPolytopeType shape, bool same_degree = false)
{
  PetscInt fields = 0, total = 0;
  check(DMGetNumFields(dm, &fields));

  Handle<DM> coarse;
  check(DMClone(dm, coarse.out()));
  check(DMSetMatType(coarse, MATAIJ));
  for (PetscInt field = 0; field < fields; ++field) {
    PetscObject fine = nullptr;
    PetscInt components = 0;
    check(DMGetField(dm, field, nullptr, &fine));
    check(PetscFEGetNumComponents(reinterpret_cast<PetscFE>(fine), &components));
    check(DMSetField(coarse, field, nullptr, object(lagrange_like(fine, shape, same_degree))));
    total += components;
  }
  PetscDS from = nullptr, to = nullptr;
  check(DMCreateDS(coarse));
  check(DMGetDS(dm, &from));
  check(DMGetDS(coarse, &to));
  if (!same_degree) check(PetscDSCopyBoundary(from, PETSC_DETERMINE, nullptr, to));

  Handle<Mat> full;
  check(DMCreateInterpolation(coarse, dm, full.out(), nullptr));
  return without_zeros(full, same_degree ? 1 : block_size(coarse, total));
}

/// Whether every point of one depth is alike, and its unknowns lie together.
bool suits_copying(const Mesh &mesh, DMPolytopeType shape)
{
  DMPlexInterpolatedFlag interpolated = DMPLEX_INTERPOLATED_INVALID;
  check(DMPlexIsInterpolatedCollective(mesh.dm, &interpolated));
  const bool plain = shape == DM_POLYTOPE_TRIANGLE || shape == DM_POLYTOPE_QUADRILATERAL ||
                     shape == DM_POLYTOPE_TETRAHEDRON || shape == DM_POLYTOPE_HEXAHEDRON;
  return plain && interpolated == DMPLEX_INTERPOLATED_FULL && mesh.point_major;
}

/// Calls visit(vertex, slot, local row) for the owned unknowns at the vertices. A slot counts through the fields.
template <class Visit>
void for_vertex_unknowns(const Mesh &mesh, Mat matrix, Visit &&visit)
{
  PetscInt first = 0, end = 0, first_row = 0, end_row = 0;
  check(DMPlexGetDepthStratum(mesh.dm, 0, &first, &end));
  check(MatGetOwnershipRange(matrix, &first_row, &end_row));
  std::vector<PetscInt> first_slots{0};
  for (PetscInt field = 0, components = 0; field < mesh.fields; ++field) {
    check(PetscSectionGetFieldComponents(mesh.local, field, &components));
    first_slots.push_back(first_slots.back() + components);
  }
  for (PetscInt vertex = first; vertex < end && mesh.point_major; ++vertex)
    mesh.for_dofs(vertex, [&](PetscInt field, PetscInt position, PetscInt row) {
      if (first_row <= row && row < end_row) visit(vertex, first_slots[field] + position, row - first_row);
    });
}

/// Collective. Adds the blocks, if some are not whole, and the findings.
CoarseSpace describe(const Mesh &mesh, Mat matrix, Handle<Mat> interpolation)
{
  MPI_Comm comm = comm_of(matrix);
  VertexBlocks blocks{0, 0, {}};
  for (PetscInt field = 0, components = 0; field < mesh.fields; ++field, blocks.size += components)
    check(PetscSectionGetFieldComponents(mesh.local, field, &components));
  PetscInt rows = 0, width = 0, last = -1;
  check(MatGetLocalSize(interpolation, &rows, &width));
  std::vector<bool> seen(rows); // The two vertices at a periodic seam have the same unknowns.
  for_vertex_unknowns(mesh, matrix, [&](PetscInt vertex, PetscInt slot, PetscInt row) {
    if (seen[row]) return;
    seen[row] = true;
    blocks.count += std::exchange(last, vertex) != vertex ? 1 : 0;
    blocks.places.push_back((blocks.count - 1) * blocks.size + slot);
  });
  const bool fits = !on_any_rank(comm, std::ssize(blocks.places) != width);
  const bool has_holes = on_any_rank(comm, width < blocks.count * blocks.size);
  const auto cells = std::count_if(mesh.owners.begin() + mesh.first_cell, mesh.owners.begin() + mesh.end_cell,
                                   [&](const PetscSFNode &owner) { return owner.rank == mesh.rank; });
  CoarseSpace space;
  space.interpolation = std::move(interpolation);
  space.findings = {concat("cells: ", all_reduce(comm, cells, MPI_SUM), ", from the DMPlex"),
                    concat("components: ", blocks.size), "basis: nodal"};
  if (fits && has_holes) space.blocks = std::move(blocks);
  return space;
}

} // namespace

Coordinates vertex_coordinates(DM dm, Mat matrix)
{
  Coordinates coordinates;
  PetscSection section = nullptr;
  Vec points = nullptr;
  const PetscReal *periods = nullptr;
  PetscInt rows = 0;
  check(DMGetCoordinateDim(dm, &coordinates.dim));
  check(DMGetCoordinateSection(dm, &section));
  check(DMGetCoordinatesLocal(dm, &points));
  check(DMGetPeriodicity(dm, nullptr, nullptr, &periods));
  check(MatGetLocalSize(matrix, &rows, nullptr));
  if (on_any_rank(comm_of(dm), !points || periods)) return {};
  coordinates.values.resize(static_cast<std::size_t>(rows) * coordinates.dim);
  bool complete = true;
  const VecValues<const PetscScalar> values(points);
  for_vertex_unknowns(Mesh(dm), matrix, [&](PetscInt vertex, PetscInt, PetscInt row) {
    PetscInt count = 0, offset = 0;
    check(PetscSectionGetDof(section, vertex, &count));
    check(PetscSectionGetOffset(section, vertex, &offset));
    complete = complete && count == coordinates.dim;
    for (PetscInt d = 0; d < count && complete; ++d)
      coordinates.values[row * coordinates.dim + d] = PetscRealPart(values[offset + d]);
  });
  return on_any_rank(comm_of(dm), !complete) ? Coordinates() : coordinates;
}

bool is_discontinuous(DM dm)
{
  PetscInt fields = 0;
  check(DMGetNumFields(dm, &fields));
  PetscBool continuous = PETSC_FALSE;
  for (PetscInt field = 0; field < fields && !continuous; ++field) {
    PetscObject element = nullptr;
    PetscDualSpace dual = nullptr;
    check(DMGetField(dm, field, nullptr, &element));
    check(PetscFEGetDualSpace(reinterpret_cast<PetscFE>(element), &dual));
    continuous = has_type(dual, PETSCDUALSPACELAGRANGE) ? PETSC_FALSE : PETSC_TRUE;
    if (!continuous) check(PetscDualSpaceLagrangeGetContinuity(dual, &continuous));
  }
  return !continuous;
}

bool has_linear_space(DM plex)
{
  if (!plex) return false;
  PetscInt fields = 0, regions = 0;
  check(DMGetNumFields(plex, &fields));
  check(DMGetNumDS(plex, &regions));
  if (common_shape(plex) == DM_NUM_POLYTOPES || fields == 0 || regions != 1) return false;
  for (PetscInt field = 0; field < fields; ++field) {
    DMLabel region = nullptr;
    PetscObject element = nullptr;
    check(DMGetField(plex, field, &region, &element));
    if (region || !is_lagrange(element)) return false;
  }
  PetscSection anchors = nullptr; // DMCreateInterpolation() gets hanging nodes wrong.
  check(DMPlexGetAnchors(plex, &anchors, nullptr));
  return !on_any_rank(comm_of(plex), anchors != nullptr);
}

CoarseSpace space_from_mesh(DM dm, Mat matrix)
{
  PetscInt fields = 0;
  check(DMGetNumFields(dm, &fields));
  const DMPolytopeType shape = common_shape(dm);
  std::vector<PetscObject> elements(fields);
  for (PetscInt field = 0; field < fields; ++field) check(DMGetField(dm, field, nullptr, &elements[field]));

  const Mesh mesh(dm);
  if (is_discontinuous(dm) && hold_continuous_space(elements, shape)) {
    CoarseSpace space = describe(mesh, matrix, ask_petsc(dm, shape, true));
    space.findings.emplace_back("discontinuous elements: the coarse space is the continuous one of the same degree");
    return space;
  }
  if (suits_copying(mesh, shape) && mesh.fields == fields) {
    Handle<DM> cell;
    check(DMPlexCreateReferenceCell(PETSC_COMM_SELF, shape, cell.out()));
    for (PetscInt field = 0; field < fields; ++field) check(DMSetField(cell, field, nullptr, elements[field]));
    check(DMCreateDS(cell));
    const Handle<Mat> element = ask_petsc(cell, shape);
    if (Handle<Mat> copy = copy_interpolation(Mesh(cell), element, mesh, matrix)) return describe(mesh, matrix, copy);
  }
  return describe(mesh, matrix, ask_petsc(dm, shape));
}

} // namespace dbpatch
