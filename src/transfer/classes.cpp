#include "transfer/classes.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The ratio of two diagonal values that shows a penalty. The diagonal of an element has no gap this wide at any
/// degree. A weaker penalty magnifies an error too little to harm, but may double the iterations.
constexpr PetscReal penalty_gap = 100;
/// A constant that was solved for counts as 1 within this distance. The bound must allow for the error of a few sweeps,
/// and leave out the coefficients of higher functions.
constexpr PetscReal near_one = 0.15;
/// A hidden vertex is uncovered if the row sums of its class are above this. They stay at 1 at a Neumann boundary, and
/// fall towards a Dirichlet one, where a vertex would only enlarge the coarse space.
constexpr PetscReal least_free_sum = 0.7;
constexpr PetscInt most_corners = 8; ///< Those of a hexahedron.

/// Whether the constant is 1 at an unknown, as it is at a vertex, and not at a derivative or a higher function. There
/// are no constants in a nodal basis.
bool is_value(std::span<const PetscReal> constants, PetscInt i)
{
  return constants.empty() || std::abs(constants[i] - 1) < near_one;
}

} // namespace

template <class Visit>
void Classes::for_closure(PetscInt key, Visit &&visit) const
{
  visit(key);
  const PetscInt entity = components == 1 ? key : key / components, own = key - entity * components;
  for (const PetscInt other : entities.above[entity]) visit(other * components + own);
}

Classes::Classes(const Entities &mesh, const Balance &balance, const Constants &constants)
    : entities(mesh), components(constants.count), component(constants.component), is_vertex(mesh.halo.size()),
      is_nodal_(constants.basis == Basis::nodal), diagonal_(balance.sizes)
{
  const Halo &halo = entities.halo;
  // In a Hermite basis, the diagonal of a derivative is as far below that of a value as that is below a penalty. A
  // hierarchical basis has such gaps too, and its interpolation has no values between the vertices to magnify.
  if (is_nodal_ || (constants.basis == Basis::other && !constants.has_derivatives))
    leave_out_penalized(balance, constants);

  std::vector<PetscInt> keys(halo.size());
  for (PetscInt i = 0; i < halo.size(); ++i) keys[i] = key_of(i);
  members_ = group_by(keys, static_cast<std::size_t>(entities.size()) * components);
  for (std::size_t key = 0; key < members_.size() && !halo.ghosts.empty(); ++key)
    std::ranges::sort(members_[key], {}, [&](PetscInt i) { return halo.global(i); });
  diagonal_ = by_node(std::move(diagonal_));
  for (PetscInt key = 0; key < std::ssize(members_); ++key) {
    std::size_t above = 0;
    for_closure(key, [&](PetscInt other) { above += members_[other].size(); });
    if (above > 0 && above == members_[key].size()) is_vertex[likeliest_vertex(members_[key], constants.values)] = 1;
  }
  halo.fill(is_vertex);
  list_classes();
}

void Classes::leave_out_penalized(const Balance &balance, const Constants &constants)
{
  const Halo &halo = entities.halo;
  const std::vector<PetscReal> &sizes = diagonal_;
  const auto is_compared = [&](PetscInt i) { return component[i] >= 0; };
  PetscReal least = PETSC_MAX_REAL, most = 0;
  for (PetscInt i = 0; i < halo.size(); ++i)
    if (is_compared(i)) {
      least = std::min(least, sizes[i]);
      most = std::max(most, sizes[i]);
    }
  if (!on_any_rank(halo.comm, most > penalty_gap * least)) return;

  std::vector<char> below_a_gap(halo.size());
  std::vector<PetscInt> sorted;
  for (std::size_t k = 0; k < entities.cells.size(); ++k) {
    sorted.clear();
    std::ranges::copy_if(entities.cells[k], std::back_inserter(sorted), is_compared);
    if (sorted.empty()) continue;
    const auto [softest, stiffest] = std::ranges::minmax(sorted, {}, [&](PetscInt i) { return sizes[i]; });
    const bool graded = sizes[stiffest] > penalty_gap * sizes[softest];
    if (graded) std::ranges::sort(sorted, {}, [&](PetscInt i) { return std::pair(component[i], sizes[i]); });
    bool below = true;
    for (std::size_t t = 0; t < sorted.size(); ++t) {
      if (graded && t > 0)
        below = component[sorted[t]] != component[sorted[t - 1]] ||
                (below && sizes[sorted[t]] <= penalty_gap * sizes[sorted[t - 1]]);
      if (below) below_a_gap[sorted[t]] = 1;
    }
  }
  // Some rows of a boundary mass matrix sum to zero, so it is enough that one row in a cell does not.
  std::vector<PetscInt> resists(halo.size());
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (is_compared(i) && !below_a_gap[i])
      resists[i] = std::abs(balance.of(i, {components, component, constants.values}).own) > balanced_sum ? 1 : 0;
  halo.fill(resists);
  const auto is_held = [&](PetscInt cell) {
    return std::ranges::any_of(entities.cells[cell], [&](PetscInt j) { return resists[j] != 0; });
  };
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (is_compared(i) && !below_a_gap[i] && std::ranges::any_of(entities.cells_of[entities.of[i]], is_held)) {
      component[i] = -1;
      ++penalized;
    }
  halo.fill(component);
}

std::vector<PetscReal> Classes::by_node(std::vector<PetscReal> values) const
{
  for (PetscInt first = 0; first < std::ssize(members_) && components > 1; first += components) {
    const std::size_t nodes = members_[first].size();
    bool alike = true;
    for (PetscInt key = first; key < first + components; ++key) alike = alike && members_[key].size() == nodes;
    for (std::size_t node = 0; node < nodes && alike; ++node) {
      PetscReal largest = values[members_[first][node]];
      for (PetscInt key = first; key < first + components; ++key)
        largest = std::max(largest, values[members_[key][node]]);
      for (PetscInt key = first; key < first + components; ++key) values[members_[key][node]] = largest;
    }
  }
  entities.halo.fill(values);
  return values;
}

PetscInt Classes::likeliest_vertex(std::span<const PetscInt> unknowns, std::span<const PetscReal> constants) const
{
  return std::ranges::min(unknowns, {}, [&](PetscInt j) {
    return std::tuple(!is_value(constants, j), diagonal_[j], entities.halo.global(j));
  });
}

Ragged<PetscInt> Classes::vertices_by_key() const
{
  std::vector<PetscInt> keys(is_vertex.size());
  for (PetscInt i = 0; i < std::ssize(keys); ++i) keys[i] = is_vertex[i] ? key_of(i) : -1;
  return group_by(keys, members_.size());
}

bool Classes::uncover_vertices(const std::vector<PetscReal> &sums)
{
  const std::vector<PetscReal> largest = is_nodal_ ? by_node(sums) : sums;
  const std::span<const PetscReal> constants = is_nodal_ ? std::span<const PetscReal>() : sums;
  const auto is_free = [&](PetscInt j) { return largest[j] > least_free_sum; };
  const Halo &halo = entities.halo;
  bool any = false;
  std::vector<PetscInt> alike, keys(members_.size());
  std::iota(keys.begin(), keys.end(), 0);
  // The rounds look at edges, quadrilaterals and hexahedra in turn. Such an entity hides a vertex if it lacks just one
  // of its corners, and all but one of the others were uncovered in earlier rounds.
  for (PetscInt corners = 2; corners <= most_corners; corners *= 2) {
    std::vector<std::array<PetscInt, 3>> kinds(members_.size()); // How many unknowns have each value of is_vertex.
    for (PetscInt i = 0; i < halo.size(); ++i)
      if (is_vertex[i]) ++kinds[key_of(i)][is_vertex[i]];
    bool found = false;
    std::vector<PetscInt> with_one; // Only the keys with one plain vertex need another look.
    for (const PetscInt key : keys) {
      PetscInt plain = 0, uncovered = 0;
      for_closure(key, [&](PetscInt other) {
        plain += kinds[other][1];
        uncovered += kinds[other][2];
      });
      if (plain == 1) with_one.push_back(key);
      if (plain != 1 || uncovered != corners - 2 || (corners == 2 && entities.counts[key / components] == 1)) continue;
      alike.clear();
      std::ranges::copy_if(members_[key], std::back_inserter(alike),
                           [&](PetscInt j) { return !is_vertex[j] && is_value(constants, j); });
      if (alike.empty() || !std::ranges::all_of(alike, is_free)) continue;
      if (const PetscInt vertex = likeliest_vertex(alike, constants); vertex < halo.owned) {
        is_vertex[vertex] = 2;
        found = true;
      }
    }
    keys = std::move(with_one);
    halo.fill(is_vertex);
    if (!on_any_rank(halo.comm, found)) break;
    any = true;
  }
  if (any) list_classes();
  return any;
}

void Classes::finish(const Holders *holders)
{
  diagonal_ = std::vector<PetscReal>();
  const auto place = [&](PetscInt i) { return std::pair(holders->first_of(i).place, i); };
  for (std::size_t c = 0; c < size() && holders; ++c) std::ranges::sort(rows[c], {}, place);
}

void Classes::list_classes()
{
  const Halo &halo = entities.halo;
  const Ragged<PetscInt> vertices_in = vertices_by_key();
  for (Ragged<PetscInt> *lists : {&rows, &vertices}) {
    lists->data.clear();
    lists->offsets.resize(1);
  }
  std::vector<PetscInt> is_loose(halo.owned); // An edge with one vertex above it runs to the boundary.
  for (PetscInt key = 0; key < std::ssize(members_); ++key) {
    for (const PetscInt i : members_[key])
      if (i < halo.owned && !is_vertex[i]) rows.data.push_back(i);
    if (rows.data.size() == rows.offsets.back()) continue;
    for_closure(key, [&](PetscInt other) {
      for (const PetscInt vertex : vertices_in[other]) vertices.data.push_back(vertex);
    });
    rows.close();
    vertices.close();
    if (vertices[size() - 1].size() == 1 && entities.counts[key / components] > 1)
      for (const PetscInt i : rows[size() - 1]) is_loose[i] = 1;
  }
  at_boundary = below_marked(std::move(is_loose));
}

std::vector<bool> Classes::below_marked(std::vector<PetscInt> marks) const
{
  marks.resize(entities.halo.size());
  entities.halo.fill(marks);
  std::vector<char> marked(members_.size());
  for (PetscInt i = 0; i < std::ssize(marks); ++i)
    if (marks[i] && component[i] >= 0) marked[key_of(i)] = 1;
  // Marks are few, and only a class in a cell with one can be below it.
  std::vector<char> is_near(entities.cells.size());
  for (std::size_t key = 0; key < marked.size(); ++key)
    for (const PetscInt cell : marked[key] ? entities.cells_of[key / components] : std::span<const PetscInt>())
      is_near[cell] = 1;
  std::vector<bool> below(size());
  for (std::size_t c = 0; c < size(); ++c) {
    const PetscInt i = rows[c].front();
    if (const auto cells = entities.cells_of[entities.of[i]]; !cells.empty() && !is_near[cells.front()]) continue;
    for_closure(key_of(i), [&](PetscInt other) {
      if (marked[other]) below[c] = true;
    });
  }
  return below;
}

bool Classes::is_midpoint(std::size_t c) const
{
  const PetscInt i = rows[c].front();
  if (members_[key_of(i)].size() > 1) return false;
  // How many vertices, and how many entities in all, lie above a whole edge, triangle, quadrilateral, tetrahedron and
  // hexahedron.
  using Counts = std::pair<std::size_t, std::size_t>;
  constexpr std::array<Counts, 5> whole{{{2, 2}, {3, 6}, {4, 8}, {4, 14}, {8, 26}}};
  return std::ranges::count(whole, Counts(vertices[c].size(), entities.above[entities.of[i]].size())) > 0;
}

} // namespace dbpatch
