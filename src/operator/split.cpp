#include "operator/split.hpp"

#include "base/hash.hpp"
#include "base/simd.hpp"
#include "mesh/cells.hpp"
#include "mesh/stars.hpp"
#include "operator/convert.hpp"
#include "operator/cost.hpp"
#include "operator/dbcell.hpp"
#include "operator/recovery.hpp"
#include "patches/gather.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

/// The products that one split must repay: those of one solve, and those that the setup itself saves. A larger number
/// would split at lower degrees, which pays only if there are more solves.
constexpr double expected_products = 30;

/// The sample is one cell in sampled_one_in, within the two bounds. It must show the 30 to 40 kinds of a box of
/// tetrahedra, and its time is lost if the matrix is not split.
constexpr std::size_t sampled_one_in = 16, least_sampled_cells = 48, most_sampled_cells = 512;
/// The time that the passes over the vectors add to a product, for each row, in the unit of cost.hpp.
constexpr double vector_time = 3;
/// If a larger share of the sample has no copy, the dbcell would be a second matrix in memory, for little gain.
constexpr double most_unshared = 0.5;
/// The values that lie in no cell may take this share of the time that a product is allowed. They gain nothing from the
/// split, and a setup reads them more slowly than blocks.
constexpr double most_loose = 0.2;

/// The time to split off a cell of n unknowns, in the unit of cost.hpp.
constexpr double splitting_time(std::size_t n)
{
  constexpr double per_cell = 4500, per_value = 4;
  return per_cell + per_value * static_cast<double>(n * n);
}

/// The same for recovering its weights.
constexpr double recovery_time(std::size_t n)
{
  constexpr double per_value = 7;
  return per_value * static_cast<double>(n * n);
}

DBPATCH_VECTORIZED void multiply_rows(Square &block, const PetscReal *factors, const std::size_t *row_of)
{
  for (std::size_t i = 0; i < block.n; ++i) {
    PetscScalar *row = block.row(i);
    const PetscReal *own = factors + row_of[i] * block.n;
#pragma omp simd
    for (std::size_t j = 0; j < block.n; ++j) row[j] *= own[j];
  }
}

/// Reads the blocks E_k of this rank's cells.
class Splitter
{
public:
  /// Collective.
  Splitter(const Operator &op, const Layout &cells, const Entities &entities)
      : op_(op), cells_(cells), entities_(entities), gather_(op, cells.halo), constrained_(cells.halo.size()),
        entity_slots_(entities.size()), cell_slots_(entities.cells.size(), -1)
  {
    std::ranges::copy(op.constrained, constrained_.begin());
    cells.halo.fill(constrained_);
  }

  /// The diagonal of a constrained row is left to the remainder, since it does not scale with the cell.
  SquareView read(std::size_t k)
  {
    const auto unknowns = cells_.patches[k];
    const std::size_t n = unknowns.size();
    block_.resize(n);
    ones_.assign(n, 1);
    gather_.read(unknowns, ones_, block_);
    count_shared_cells(k);
    const std::size_t m = entities_.in_cell[k].size();
    slots_.clear();
    for (const PetscInt i : entities_.cells[k]) slots_.push_back(entity_slots_[entities_.of[i]]);
    shares_.resize(m * n);
    for (std::size_t e = 0; e < m; ++e)
      for (std::size_t j = 0; j < n; ++j) shares_[e * n + j] = counts_[e * m + slots_[j]];
    multiply_rows(block_, shares_.data(), slots_.data());
    for (std::size_t i = 0; i < n; ++i)
      if (constrained_[unknowns[i]]) block_(i, i) = 0;
    return block_;
  }

  void add_blocks(DBCell &target)
  {
    std::vector<PetscInt> indices;
    for (std::size_t k = 0; k < cells_.found; ++k) {
      indices.clear();
      for (const PetscInt i : cells_.patches[k]) indices.push_back(cells_.halo.global(i));
      target.filling.add({indices, indices, read(k).data}, target.sharing);
    }
  }

  /// Collective. Adds the values of the owned rows that no block has.
  void add_remainder(Filling &filling) const
  {
    const Halo &halo = entities_.halo;
    const GhostRows names(op_.rows, halo, GhostRows::Content::nothing);
    const LocalMatrix matrix{op_.rows, names, halo};
    together(halo.comm, [&] {
      const Ragged<PetscInt> members = group_by(entities_.of, entities_.size());
      std::vector<PetscInt> near(entities_.size() + 1, -1), entity_of = entities_.of;
      entity_of.push_back(entities_.size());
      for (PetscInt e = 0; e < entities_.size(); ++e) {
        if (members[e].front() >= halo.owned) continue;
        for (const PetscInt cell : entities_.cells_of[e])
          for (const PetscInt other : entities_.in_cell[cell]) near[other] = e;
        bool has_strays = false;
        for (PetscInt checked = -1; const PetscInt i : members[e]) {
          if (i >= halo.owned) break;
          if (std::exchange(checked, op_.twins[i]) != op_.twins[i]) {
            has_strays = false;
            matrix.for_columns(i, [&](PetscInt j) { has_strays |= near[entity_of[j]] != e; });
          }
          if (op_.constrained[i] && near[e] == e) filling.add_value(halo.global(i), halo.global(i), op_.diagonal[i]);
          if (has_strays)
            op_.local().for_row(i, [&](PetscInt j, PetscScalar value) {
              if (const PetscInt column = op_.halo.global(j); near[entity_of[halo.local(column)]] != e)
                filling.add_value(halo.global(i), column, value);
            });
        }
      }
    });
  }

private:
  /// Sets counts_ to 1 over the number of cells that hold both, for each pair of the cell's entities.
  void count_shared_cells(std::size_t k)
  {
    const auto own = entities_.in_cell[k];
    const std::size_t m = own.size();
    counts_.assign(m * m, 0);
    neighbours_.clear();
    for (std::size_t e = 0; e < m; ++e) {
      entity_slots_[own[e]] = e;
      if (is_crowded(own[e])) continue;
      for (const PetscInt cell : entities_.cells_of[own[e]]) {
        if (cell_slots_[cell] < 0) {
          cell_slots_[cell] = static_cast<PetscInt>(neighbours_.size());
          neighbours_.emplace_back(cell, 0);
          held_.resize(std::max(held_.size(), neighbours_.size() * m));
        }
        std::size_t *held = &held_[cell_slots_[cell] * m], &count = neighbours_[cell_slots_[cell]].second;
        held[count++] = e;
        for (std::size_t t = 0; t < count; ++t) ++counts_[e * m + held[t]];
      }
    }
    for (const auto &[cell, count] : neighbours_) cell_slots_[cell] = -1;
    for (std::size_t e = 0; e < m; ++e)
      for (std::size_t f = 0; f <= e; ++f) {
        const PetscReal count =
            is_crowded(own[e]) || is_crowded(own[f]) ? common_cells(own[e], own[f]) : counts_[e * m + f];
        counts_[f * m + e] = counts_[e * m + f] = 1 / count;
      }
  }

  /// Walking the cells of such an entity from each of them would take quadratic time.
  bool is_crowded(PetscInt entity) const { return std::ssize(entities_.cells_of[entity]) > most_cells_at_vertex; }

  PetscReal common_cells(PetscInt a, PetscInt b)
  {
    if (entities_.cells_of[a].size() > entities_.cells_of[b].size()) std::swap(a, b);
    const auto count = [&] {
      return std::ranges::count_if(entities_.cells_of[a],
                                   [&](PetscInt cell) { return std::ranges::count(entities_.in_cell[cell], b) > 0; });
    };
    if (!is_crowded(a)) return static_cast<PetscReal>(count());
    const auto [known, is_new] = crowded_counts_.try_emplace({a, b});
    if (is_new) known->second = static_cast<PetscReal>(count());
    return known->second;
  }

  const Operator &op_;
  const Layout &cells_;
  const Entities &entities_;
  Gather gather_;
  std::vector<PetscInt> constrained_;
  std::map<std::pair<PetscInt, PetscInt>, PetscReal> crowded_counts_; ///< Of the cells that hold two crowded entities.

  // Work arrays.
  Square block_;
  std::vector<PetscReal> ones_, counts_, shares_;
  std::vector<std::size_t> entity_slots_, slots_; ///< The position in the cell of each entity, and of each unknown's.
  std::vector<PetscInt> cell_slots_;              ///< The position of each cell in neighbours_, or -1.
  std::vector<std::pair<PetscInt, std::size_t>> neighbours_; ///< A cell, and how many of the entities it holds.
  std::vector<std::size_t> held_;                            ///< Those entities, for each neighbour.
};

struct Forecast {
  double product = 0;  ///< The time of the blocks in a product.
  double unshared = 0; ///< The share of the cells whose block has no copy.
};

/// Collective. Estimates the product from a sample of the cells. A block that has no copy in the sample is taken to
/// have none in the whole mesh.
Forecast forecast(Splitter &splitter, const Layout &cells, DBCell &target)
{
  MPI_Comm comm = cells.halo.comm;
  const std::size_t count =
      std::min(cells.found, std::clamp(cells.found / sampled_one_in, least_sampled_cells, most_sampled_cells));
  std::array<double, 3> sums{0, 0, static_cast<double>(cells.found)};
  together(comm, [&] {
    Dictionary &dictionary = target.filling.compressor.dictionary;
    std::map<std::uint32_t, double> copies;
    for (std::size_t s = 0; s < count; ++s)
      if (const auto found =
              dictionary.find_or_add(splitter.read(draw_from_stretch(s, count, cells.found)), target.sharing.tolerance))
        ++copies[found->element];
    for (const auto &[name, uses] : copies) {
      const Element &element = *dictionary.elements[name];
      const double represented = uses * static_cast<double>(cells.found) / static_cast<double>(count);
      sums[0] += represented *
                 (uses > 1 ? shared_block_time(element.n) : lone_block_time(element.n, element.storage.triangle));
      sums[1] += uses > 1 ? 0 : represented;
    }
  });
  all_reduce_in_place(comm, std::span<double>(sums), MPI_SUM);
  return {sums[0], sums[1] / std::max(sums[2], 1.0)};
}

/// Collective. Returns false if the pattern shows no cells.
bool split_by_pattern(Mat aij, DBCell &target)
{
  PetscBool is_square = PETSC_FALSE;
  check(MatHasCongruentLayouts(aij, &is_square));
  if (!is_square) return false;
  const Operator op(aij);
  std::optional<Patches> found = find_cells(aij, &op).found;
  if (!found) return false;
  Discretization discretization(aij, std::move(*found));
  Splitter splitter(op, discretization.cells, discretization.entities());
  splitter.add_remainder(target.filling);
  together(comm_of(aij), [&] { splitter.add_blocks(target); });
  return true;
}

/// Collective. Fills and assembles an empty dbcell, unless its product would take more than the budget. Returns why
/// not, or nothing.
std::string split_into(const Operator &op, Discretization &discretization, double budget, Mat dbcell)
{
  const auto total = [&](auto mine) { return all_reduce(comm_of(dbcell), static_cast<double>(mine), MPI_SUM); };
  DBCell &target = dbcell_of(dbcell);
  Splitter splitter(op, discretization.cells, discretization.entities());
  const Forecast blocks = forecast(splitter, discretization.cells, target);
  if (blocks.product > budget || blocks.unshared > most_unshared)
    return concat(std::lround(100 * blocks.unshared), "% of a sample of the blocks have no copy");
  splitter.add_remainder(target.filling);
  if (blocks.product + total(target.filling.added.size()) > budget ||
      total(target.filling.loose_values) > most_loose * budget)
    return "too many values lie in no cell";
  together(comm_of(dbcell), [&] { splitter.add_blocks(target); });
  finish_assembly(dbcell);
  return "";
}

} // namespace

void fill_by_cells(Mat matrix, Mat dbcell)
{
  const Handle<Mat> aij = as_aij(matrix);
  DBCell &target = dbcell_of(dbcell);
  if (!split_by_pattern(aij, target))
    together(comm_of(aij), [&] {
      const OwnedRows rows(aij);
      std::vector<PetscInt> columns;
      std::vector<PetscScalar> values;
      for (PetscInt row = 0; row < rows.count; ++row) {
        rows.global_columns(row, columns);
        rows.global_values(row, values);
        for (std::size_t k = 0; k < columns.size(); ++k)
          target.filling.add_value(rows.first + row, columns[k], values[k]);
      }
    });
  finish_assembly(dbcell);
}

Compressed compress_matrix(const Operator &op, Discretization &discretization)
{
  const Layout &cells = discretization.cells;
  const auto total = [&](auto mine) { return all_reduce(cells.halo.comm, static_cast<double>(mine), MPI_SUM); };
  double splitting = 0, recovering = 0, least = 0;
  for (std::size_t k = 0; k < cells.found; ++k) {
    splitting += splitting_time(cells.patches[k].size());
    recovering += recovery_time(cells.patches[k].size());
    least += shared_block_time(cells.patches[k].size());
  }
  least = total(least);
  // The time that the blocks may take in a product, if they are to beat AIJ and repay their making.
  const auto budget_after = [&, whole = total(op.rows.value_count()) - vector_time * total(op.rows.count)](
                                double making) { return whole - total(making) / expected_products; };
  Compressed result{{}, "the cells are too small for their blocks to be faster"};
  if (const double budget = budget_after(splitting); least <= budget) {
    result.dbcell = dbcell_like(op.given);
    result.refusal = split_into(op, discretization, budget, result.dbcell);
    if (result.refusal.empty()) return result;
  }
  if (const double budget = budget_after(recovering); least <= budget) {
    const std::string earlier = result.dbcell ? result.refusal + ", and " : "";
    result.dbcell = dbcell_like(op.given);
    // Under a lagged preconditioner, a NaN in the matrix is left for the Krylov method to report.
    if (numerical_failure_of([&] { result.refusal = recover_elements(op, discretization, budget, result.dbcell); }))
      result.refusal = "a value is not finite";
    if (result.refusal.empty()) return result;
    result.refusal = earlier + result.refusal;
  }
  return {{}, result.refusal};
}

} // namespace dbpatch
