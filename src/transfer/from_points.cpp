#include "transfer/from_points.hpp"

#include "matrix/halo.hpp"
#include "transfer/interpolation.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// Two values of the reference cell that are this close are equal but for rounding. If all the corners of a point have
/// equal values, the slower search for their orientation is not needed.
constexpr PetscReal equal_values = 1e-13;

struct Stratum {
  Stratum(DM dm, PetscInt depth) { check(DMPlexGetDepthStratum(dm, depth, &first, &end)); }
  bool holds(PetscInt point) const { return first <= point && point < end; }

  PetscInt first = 0, end = 0;
};

struct CornerValue {
  std::size_t corner; ///< Among the vertices of the point's closure.
  PetscInt slot;      ///< Among the unknowns of that vertex.
  PetscScalar value;
};

/// The rows of the points of one depth.
struct Rows {
  std::vector<std::vector<std::vector<CornerValue>>> terms; ///< By field and position.
  bool oriented = false;                                    ///< The order of the corners matters.
};

Rows rows_at_depth(const Mesh &reference, Mat element, PetscInt depth, PetscInt slots)
{
  const Stratum vertices(reference.dm, 0);
  const PetscInt point = Stratum(reference.dm, depth).first;
  std::vector<PetscInt> corners = reference.around(point, PETSC_TRUE);
  std::erase_if(corners, [&](PetscInt other) { return !vertices.holds(other); });
  Rows rows{decltype(rows.terms)(reference.fields)};
  reference.for_dofs(point, [&](PetscInt field, PetscInt, PetscInt row) {
    std::vector<CornerValue> &terms = rows.terms[field].emplace_back();
    for (std::size_t corner = 0; corner < corners.size(); ++corner)
      for (PetscInt slot = 0; slot < slots; ++slot) {
        PetscScalar value = 0;
        check(MatGetValue(element, row, (corners[corner] - vertices.first) * slots + slot, &value));
        if (std::abs(value) > rounded_zero) terms.push_back({corner, slot, value});
      }
    const auto is_mean = [&](const CornerValue &term) {
      return term.slot == terms.front().slot && std::abs(term.value - terms.front().value) < equal_values;
    };
    // The cone of an edge has its ends in order.
    rows.oriented =
        rows.oriented || (depth > 1 && (terms.size() != corners.size() || !std::ranges::all_of(terms, is_mean)));
  });
  return rows;
}

/// Whether the unknowns of a vertex, field by field, are its slots.
bool is_identity(const Rows &rows, PetscInt slots)
{
  PetscInt slot = 0;
  for (const auto &field : rows.terms)
    for (const std::vector<CornerValue> &terms : field)
      if (terms.size() != 1 || terms.front().slot != slot++) return false;
  return slot == slots;
}

/// The rows of the owned unknowns. Each column is the global index of an unknown at a vertex.
struct FineRows {
  FineRows(const Mesh &mesh, const std::vector<Rows> &tables, const std::vector<PetscInt> &at_vertices, PetscInt slots)
  {
    std::vector<std::tuple<PetscInt, PetscInt, PetscInt>> points; // The first row, the depth and the point.
    for (PetscInt depth = 0; depth <= mesh.dim; ++depth)
      for (auto [point, end] = Stratum(mesh.dm, depth); point < end; ++point) {
        PetscInt count = 0, first = 0;
        check(PetscSectionGetDof(mesh.global, point, &count));
        check(PetscSectionGetOffset(mesh.global, point, &first));
        if (count > 0 && first >= 0) points.emplace_back(first, depth, point);
      }
    std::ranges::stable_sort(points);

    const Stratum vertices(mesh.dm, 0);
    std::vector<PetscInt> corners;
    for (const auto &line : points) {
      const Rows &rows = tables[std::get<1>(line)];
      const PetscInt point = std::get<2>(line);
      if (rows.oriented) corners = mesh.around(point, PETSC_TRUE);
      else {
        const auto closure = mesh.below(point);
        corners.assign(closure.begin(), closure.end());
      }
      std::erase_if(corners, [&](PetscInt other) { return !vertices.holds(other); });
      mesh.for_dofs(point, [&](PetscInt field, PetscInt position, PetscInt) {
        fits = fits && position < std::ssize(rows.terms[field]);
        for (const CornerValue &term : fits ? std::span(rows.terms[field][position]) : std::span<const CornerValue>()) {
          fits = fits && term.corner < corners.size();
          const PetscInt column = fits ? at_vertices[(corners[term.corner] - vertices.first) * slots + term.slot] : -1;
          if (column < 0) continue;
          columns.data.push_back(column);
          values.push_back(term.value);
        }
        columns.close();
      });
    }
  }

  Ragged<PetscInt> columns;
  std::vector<PetscScalar> values;
  bool fits = true; ///< Not if a point is unlike that of the reference, as in a periodic mesh one cell wide.
};

} // namespace

Handle<Mat> copy_interpolation(const Mesh &reference, Mat element, const Mesh &mesh, Mat matrix)
{
  const Stratum corners(reference.dm, 0), vertices(mesh.dm, 0);
  PetscInt slots = 0;
  check(MatGetSize(element, nullptr, &slots));
  slots /= corners.end - corners.first;
  std::vector<Rows> tables;
  for (PetscInt depth = 0; depth <= mesh.dim; ++depth)
    tables.push_back(rows_at_depth(reference, element, depth, slots));
  if (!is_identity(tables.front(), slots)) return {};

  std::vector<PetscInt> first_slots{0}, at_vertices((vertices.end - vertices.first) * slots, -1);
  for (const auto &field : tables.front().terms)
    first_slots.push_back(first_slots.back() + static_cast<PetscInt>(field.size()));
  bool partial = false; // A vertex has some of its unknowns, but not all.
  for (PetscInt vertex = vertices.first; vertex < vertices.end; ++vertex) {
    PetscInt count = 0;
    mesh.for_dofs(vertex, [&](PetscInt field, PetscInt position, PetscInt index) {
      if (const PetscInt slot = first_slots[field] + position; slot < slots)
        at_vertices[(vertex - vertices.first) * slots + slot] = index;
      ++count;
    });
    partial = partial || (count != 0 && count != slots);
  }
  FineRows rows(mesh, tables, at_vertices, slots);
  const Halo halo(matrix, rows.columns.data);
  if (on_any_rank(halo.comm, !rows.fits || std::ssize(rows.columns) != halo.owned)) return {};

  std::vector<PetscInt> numbers(halo.size(), -1);
  PetscInt width = 0;
  for (const PetscInt index : at_vertices) // The two vertices at a periodic seam have the same unknowns.
    if (const PetscInt i = index < 0 ? halo.owned : halo.local(index); i < halo.owned && numbers[i] < 0)
      numbers[i] = width++;
  const PetscInt first = sum_before(halo.comm, width);
  for (PetscInt &number : numbers) number += first;
  halo.fill(numbers);
  for (PetscInt &column : rows.columns.data) column = numbers[halo.local(column)];
  return make_aij(halo.comm, rows.columns, rows.values, width, on_any_rank(halo.comm, partial) ? 1 : slots);
}

} // namespace dbpatch
