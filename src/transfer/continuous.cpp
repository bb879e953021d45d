#include "transfer/continuous.hpp"

#include "base/hash.hpp"
#include "fields/row_sums.hpp"
#include "transfer/face_pairs.hpp"
#include "transfer/interpolation.hpp"
#include "transfer/interpolation_rows.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// A cell balances if the moduli of its row sums add up to less than this share of its diagonal. The bound lets a small
/// mass term pass, and should refuse a modal basis.
constexpr PetscReal balanced_cell = 0.1;
/// The cells that are summed on each rank. With fewer, none might lie away from the boundary.
constexpr std::size_t summed_cells = 256;
/// The share of the cells whose rows must sum to about zero, as in a nodal basis. It is low because only the cells away
/// from the boundary do, and a small mesh has few of those.
constexpr double least_balanced = 0.02;
/// The couplings within the pairs may be this far from symmetric. Beyond it convection outweighs the penalty, and
/// continuous elements are unstable, while upwind constants are not.
constexpr double most_one_way = 0.5;
/// If the coefficient jumps at more of the faces, the inner dbcombo gains nothing over constants.
constexpr double most_left_apart = 0.2;
/// This share of the cells may have two unknowns at one node, as next to a hanging node. If more do, the pairs are
/// wrong.
constexpr double most_collapsed = 0.1;
/// If no more than this share of the faces confirm their pairs, the view calls the space nearly continuous. Nothing
/// else depends on it.
constexpr double mostly_confirmed = 0.5;

/// The sets of unknowns that chains of pairs join, also across ranks.
class JoinedNodes
{
public:
  explicit JoinedNodes(const FacePairs &faces) : halo_(faces.halo), roots_(halo_.size())
  {
    std::iota(roots_.begin(), roots_.end(), 0);
    const auto root = [&](PetscInt i) {
      while (roots_[i] != i) i = roots_[i] = roots_[roots_[i]];
      return i;
    };
    for (const auto &[i, j] : faces.pairs) {
      const PetscInt a = root(i), b = root(j);
      roots_[std::max(a, b)] = std::min(a, b);
    }
    for (PetscInt i = 0; i < halo_.size(); ++i) roots_[i] = root(i);
  }

  /// Collective. Gives every unknown the largest value at its node. Each round carries it across one more rank.
  void spread(std::vector<PetscInt> &values) const
  {
    std::vector<PetscInt> before;
    do {
      for (std::size_t i = 0; i < values.size(); ++i) values[roots_[i]] = std::max(values[roots_[i]], values[i]);
      for (std::size_t i = 0; i < values.size(); ++i) values[i] = values[roots_[i]];
      before = values;
      halo_.combine(values, MPI_MAX);
    } while (on_any_rank(halo_.comm, values != before));
  }

private:
  const Halo &halo_;
  std::vector<PetscInt> roots_; ///< As far as this rank's pairs show.
};

/// Collective. The share of a sample of the cells that balance.
double share_balanced(const Operator &op, const Layout &cells)
{
  const RowSums sums(op, op.halo);
  const std::size_t count = std::min(cells.found, summed_cells);
  double balanced = 0;
  for (std::size_t s = 0; s < count; ++s) {
    PetscReal excess = 0;
    for (const PetscInt i : cells.patches[draw_from_stretch(s, count, cells.found)])
      if (i < op.halo.owned && sums.sizes[i] > 0) excess += sums.sizes[i] * (std::abs(sums.of(i).own) - balanced_cell);
    balanced += excess < 0 ? 1 : 0;
  }
  return all_reduce(op.halo.comm, balanced, MPI_SUM) / static_cast<double>(all_reduce(op.halo.comm, count, MPI_SUM));
}

/// Collective. The share of the cells with fewer nodes than unknowns.
double share_collapsed(const Layout &cells, const Ragged<PetscInt> &nodes)
{
  std::size_t count = 0;
  for (std::size_t k = 0; k < cells.found; ++k) count += nodes[k].size() < cells.patches[k].size() ? 1 : 0;
  return static_cast<double>(all_reduce(cells.halo.comm, count, MPI_SUM)) /
         static_cast<double>(all_reduce(cells.halo.comm, cells.found, MPI_SUM));
}

CoarseSpace none_because(const char *cause)
{
  CoarseSpace space;
  space.findings = {concat("discontinuous elements: the coarse space is piecewise constant, because ", cause)};
  return space;
}

} // namespace

CoarseSpace continuous_space(const Operator &op, const Layout &cells)
{
  const char *no_nodes = "the continuous space cannot be found in this basis, or a mass term hides it";
  if (op.is_saddle_point()) return none_because("this is a saddle point");
  const FacePairs faces(op, cells);
  const Halo &halo = faces.halo;
  if (faces.left_apart > most_left_apart) return none_because("the coefficient jumps from cell to cell");
  if (!on_any_rank(halo.comm, !faces.pairs.empty())) return none_because("no face joins two nodes");
  if (faces.one_way > most_one_way) return none_because("convection outweighs the penalty on jumps");
  if (share_balanced(op, cells) < least_balanced) return none_because(no_nodes);

  // A node goes to the owner of its first unknown. spread() takes a maximum, so the indices are negated.
  const JoinedNodes nodes(faces);
  std::vector<PetscInt> firsts(halo.size()), site(halo.size(), -1);
  for (PetscInt i = 0; i < halo.size(); ++i) firsts[i] = -halo.global(i);
  nodes.spread(firsts);
  for (std::size_t k = cells.found; k < cells.patches.size(); ++k) firsts[cells.patches[k].front()] = 1; // In no cell.
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (firsts[i] == -halo.global(i)) site[i] = 0;
  CoarseNumbering numbering(halo, site, 1, std::vector<PetscInt>(halo.size()), 1);
  nodes.spread(numbering.numbers);

  Ragged<PetscInt> columns;
  for (PetscInt i = 0; i < halo.owned; columns.close(), ++i)
    if (numbering.numbers[i] >= 0) columns.data.push_back(i);
  const std::vector<PetscScalar> ones(columns.data.size(), 1);
  CoarseSpace space = numbering.make_space(std::move(columns), ones);
  space.cells = coarse_cells(cells, space.interpolation);
  if (share_collapsed(cells, *space.cells) > most_collapsed) return none_because(no_nodes);
  space.findings = {
      faces.confirmed > mostly_confirmed
          ? "discontinuous elements: the coarse space is the continuous one of the same degree"
          : "discontinuous elements: the coarse space is nearly continuous. The basis has no nodes on the "
            "faces, so the nearest ones are joined"};
  return space;
}

Ragged<PetscInt> coarse_cells(const Layout &cells, Mat interpolation)
{
  const InterpolationRows rows(interpolation, cells.halo);
  std::vector<std::size_t> seen_in(rows.names.size(), cells.found);
  Ragged<PetscInt> lists;
  for (std::size_t k = 0; k < cells.found; lists.close(), ++k)
    for (const PetscInt i : cells.patches[k])
      rows.for_row(i, [&](PetscInt column, PetscScalar value) {
        if (std::abs(value) > rounded_zero && std::exchange(seen_in[column], k) != k)
          lists.data.push_back(rows.names[column]);
      });
  return lists;
}

} // namespace dbpatch
