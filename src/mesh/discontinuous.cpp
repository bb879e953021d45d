#include "mesh/discontinuous.hpp"

#include "base/hash.hpp"
#include "dense/pairing.hpp"
#include "mesh/nodes.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// The cells on each rank that judge a size. More would be misled less by the boundary, but every size pays for them.
constexpr std::size_t sampled_cells = 12;
constexpr std::size_t most_faces = 6; ///< Those of a hexahedron.
/// Bound the sizes that are tried. Each further one costs a test, and might pass by chance.
constexpr PetscInt most_degree = 16, most_fields = 6;
/// A cell has at most this many times as many unknowns as a row has values. A basis at the quadrature points reaches
/// that in 3D.
constexpr double sparsest_cell = 12;
/// Counting pairs takes a dense block. Unless a cell is as short as a row, the matrix must have this many times the
/// values of that block.
constexpr double matrix_over_block = 20;
/// A cell inside the mesh has this many neighbours or more. One in a corner has fewer, and so has a stretch of a banded
/// matrix.
constexpr std::size_t inner_neighbours = 3;
/// The votes of a sampled cell on a size. A stretch of rows that is no cell weighs most, so that continuous elements
/// are refused at once. A rank stops reading when its sum falls below hopeless_size.
constexpr PetscInt inner_vote = 2, corner_vote = -1, no_cell_vote = -6, hopeless_size = -8;
/// The same for the votes on a kind of cell. It needs over two thirds of the sample, which allows for a few faces whose
/// pairs are unclear.
constexpr PetscInt fitting_vote = 1, unfitting_vote = -2, hopeless_kind = -2;

struct CellKind {
  std::size_t faces, face_size;
};

/// The triangles, quadrilaterals, tetrahedra and hexahedra with each number of unknowns.
std::map<PetscInt, std::vector<CellKind>> kinds_dividing(PetscInt total, PetscInt largest)
{
  std::map<PetscInt, std::vector<CellKind>> kinds;
  for (PetscInt fields = 1; fields <= most_fields; ++fields)
    for (PetscInt line = 2; line <= most_degree + 1; ++line) {
      const PetscInt triangle = line * (line + 1) / 2, square = line * line;
      for (const auto &[size, faces, face] : {std::array<PetscInt, 3>{triangle, 3, line},
                                              {square, 4, line},
                                              {triangle * (line + 2) / 3, 4, triangle},
                                              {square * line, 6, square}})
        if (fields * size <= largest && total % (fields * size) == 0)
          kinds[fields * size].push_back({static_cast<std::size_t>(faces), static_cast<std::size_t>(fields * face)});
    }
  return kinds;
}

/// A guess that each cell has `size` nodes in a row.
class Blocking
{
public:
  /// The unknowns from end on are multipliers.
  Blocking(const Operator &op, const Nodes &nodes, PetscInt size, PetscInt end)
      : op_(op), nodes_(nodes), size_(size), end_(end)
  {
  }

  /// The first rows of some whole cells of this rank, or of one component of each.
  std::vector<PetscInt> sample() const
  {
    std::vector<PetscInt> firsts;
    const PetscInt rows = std::min(op_.rows.count, end_ - op_.rows.first);
    for (std::size_t s = 0; s < sampled_cells && rows >= size_; ++s) {
      auto row = static_cast<PetscInt>(mix(7, s) % rows);
      row -= nodes_.node_and_component(op_.rows.first + row).first % size_;
      if (row >= 0 && row + size_ <= rows) firsts.push_back(row);
    }
    return firsts;
  }

  /// The cells to which a few rows of a cell are coupled, or none if it is no cell.
  std::vector<PetscInt> neighbours(PetscInt first) const
  {
    std::vector<PetscInt> cells;
    const PetscInt own = cell_of(first);
    for (const PetscInt row : {first + size_ / 2, first, first + size_ - 1, first + size_ / 3}) {
      PetscInt outside = 0, skip_from = 0, skip_to = 0; // The rest of the last block that the row met.
      op_.local().for_columns(row, [&](PetscInt j) {
        const PetscInt i = op_.halo.global(j);
        if ((skip_from <= i && i < skip_to) || i >= end_ || cells.size() > most_faces) return;
        const PetscInt node = nodes_.node_and_component(i).first, cell = node / size_;
        skip_from = i;
        skip_to = i + size_ - node % size_;
        outside += cell != own ? 1 : 0;
        if (cell != own && std::ranges::find(cells, cell) == cells.end()) cells.push_back(cell);
      });
      // A row that reaches no face is that of an inner function, which is coupled to most of its cell.
      if (cells.size() > most_faces || (outside == 0 && 2 * op_.rows.length(row) < size_)) return {};
    }
    return cells;
  }

  /// Whether a cell and one of its neighbours have two more neighbours in common. True cells do not, but stretches of
  /// the nodes of continuous elements do, as they are staggered like bricks in a wall.
  bool lies_like_a_brick(PetscInt first, const std::vector<PetscInt> &cells) const
  {
    const PetscInt component = nodes_.node_and_component(op_.rows.first + first).second;
    for (const PetscInt cell : cells)
      if (const PetscInt row = nodes_.unknown(cell * size_, component) - op_.rows.first;
          0 <= row && row + size_ <= op_.rows.count)
        return std::ranges::count_if(neighbours(row),
                                     [&](PetscInt other) { return std::ranges::count(cells, other) > 0; }) > 1;
    return false;
  }

  /// Whether the rows of a cell all have the same columns, as where whole cells are coupled.
  bool has_equal_rows(PetscInt first) const
  {
    const auto twins = std::span(op_.twins).subspan(first, size_);
    return std::ranges::count(twins, twins.front()) == size_;
  }

  /// The pairs of a cell with one neighbour, within one component. scaling is for the operator's halo.
  std::size_t count_pairs(PetscInt first, PetscInt neighbour, const std::vector<PetscReal> &scaling) const
  {
    const auto n = static_cast<std::size_t>(size_);
    const PetscInt component = nodes_.node_and_component(op_.rows.first + first).second;
    std::vector<float> values(n * n);
    for (PetscInt row = first; row < first + size_; ++row)
      op_.local().for_row(row, [&](PetscInt j, PetscScalar value) {
        if (cell_of(j) != neighbour) return;
        if (const auto [node, other] = nodes_.node_and_component(op_.halo.global(j)); other == component)
          values[(row - first) * n + node % size_] = static_cast<float>(scaling[row] * std::abs(value) * scaling[j]);
      });
    Pairing pairing;
    pairing.run({values.data(), n, n, n});
    return pairing.found.size();
  }

  /// This rank's share of the cells. If the components are numbered apart, they take turns to give a cell its owner, so
  /// that every rank has some.
  Ragged<PetscInt> cells() const
  {
    Ragged<PetscInt> lists;
    for (PetscInt i = op_.rows.first; i < std::min(op_.rows.first + op_.rows.count, end_); ++i) {
      const auto [node, component] = nodes_.node_and_component(i);
      if (node % size_ != 0 || component != node / size_ % nodes_.components) continue;
      for (PetscInt c = 0; c < nodes_.components; ++c)
        for (PetscInt t = 0; t < size_; ++t) lists.data.push_back(nodes_.unknown(node + t, c));
      lists.close();
    }
    return lists;
  }

private:
  PetscInt cell_of(PetscInt local) const
  {
    const PetscInt i = op_.halo.global(local);
    return i < end_ ? nodes_.node_and_component(i).first / size_ : -1;
  }

  const Operator &op_;
  const Nodes &nodes_;
  PetscInt size_, end_;
};

/// Collective. Whether most of the sampled cells are one of the elements. scaling is filled when it is first needed.
bool passes(const Operator &op, const Blocking &blocking, const std::vector<CellKind> &kinds,
            std::vector<PetscReal> &scaling)
{
  MPI_Comm comm = op.halo.comm;
  // The first vote counts neighbours in the pattern. Only a size that passes it has its pairs counted.
  std::vector<std::pair<PetscInt, std::vector<PetscInt>>> cells;
  PetscInt margin = 0;
  for (const PetscInt first : blocking.sample()) {
    std::vector<PetscInt> &neighbours = cells.emplace_back(first, blocking.neighbours(first)).second;
    if (blocking.lies_like_a_brick(first, neighbours)) neighbours.clear();
    margin += neighbours.size() >= inner_neighbours ? inner_vote : neighbours.empty() ? no_cell_vote : corner_vote;
    if (margin < hopeless_size) break;
  }
  if (all_reduce(comm, margin, MPI_SUM) <= 0) return false;

  if (scaling.empty()) scaling = op.scaling(op.halo);
  std::vector<PetscInt> margins(kinds.size());
  for (const auto &[first, neighbours] : cells) {
    if (std::ranges::max(margins) < hopeless_kind) break;
    // A modal basis has no pairs, but it shows its cells if nothing was dropped.
    const bool is_whole = blocking.has_equal_rows(first);
    std::vector<std::size_t> pairs;
    for (const PetscInt neighbour : is_whole ? std::vector<PetscInt>() : neighbours) {
      pairs.push_back(blocking.count_pairs(first, neighbour, scaling));
      if (std::ranges::count(kinds, pairs.back(), &CellKind::face_size) == 0) break;
    }
    for (std::size_t e = 0; e < kinds.size(); ++e) {
      const bool fits = std::ranges::count(pairs, kinds[e].face_size) == std::ssize(pairs);
      margins[e] += fits && !neighbours.empty() && neighbours.size() <= kinds[e].faces ? fitting_vote : unfitting_vote;
    }
  }
  all_reduce_in_place(comm, std::span(margins), MPI_SUM);
  return std::ranges::max(margins) > 0;
}

/// One component, and then two or three that are numbered one after the other, over all ranks or on each.
std::vector<Nodes> numberings(const Operator &op, PetscInt end)
{
  const PetscInt *ranges = nullptr;
  check(MatGetOwnershipRanges(op.matrix, &ranges));
  std::vector<std::vector<PetscInt>> splits{{0, end}};
  if (const int ranks = size_of(op.halo.comm); ranks > 1) splits.emplace_back(ranges, ranges + ranks + 1);
  std::vector<Nodes> all(1);
  for (const PetscInt components : {2, 3})
    for (const std::vector<PetscInt> &ends : splits)
      if (ends.back() == end && std::ranges::all_of(ends, [&](PetscInt at) { return at % components == 0; }))
        all.push_back({components, ends});
  return all;
}

} // namespace

std::optional<Ragged<PetscInt>> discontinuous_cells(const Operator &op)
{
  MPI_Comm comm = op.halo.comm;
  PetscInt end = 0;
  check(MatGetSize(op.matrix, &end, nullptr));
  const double values = all_reduce(comm, static_cast<double>(op.rows.value_count()), MPI_SUM);
  end -= all_reduce(comm, static_cast<PetscInt>(op.multipliers.size()), MPI_SUM);
  if (end == 0) return std::nullopt;
  const double length = values / static_cast<double>(end);
  const auto largest =
      static_cast<PetscInt>(std::clamp(std::sqrt(values / matrix_over_block), length, sparsest_cell * length));
  std::vector<PetscReal> scaling;
  for (const Nodes &nodes : numberings(op, end))
    for (const auto &[size, kinds] : kinds_dividing(end / nodes.components, largest))
      if (const Blocking blocking(op, nodes, size, end); passes(op, blocking, kinds, scaling)) return blocking.cells();
  return std::nullopt;
}

} // namespace dbpatch
