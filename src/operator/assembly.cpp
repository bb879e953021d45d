#include "operator/assembly.hpp"

#include "base/hash.hpp"
#include "matrix/block_rows.hpp"
#include "operator/cost.hpp"
#include "operator/merge.hpp"

#include <array>
#include <set>

namespace dbpatch
{
namespace
{

/// Blocks are summed only if they would take this many times as long as their sum. The margin favours blocks, which
/// take less memory and which a setup reads faster.
constexpr double slowest_blocks = 1.15;
/// An inserted value is kept as its difference from the blocks, unless they are this many times larger there. Too many
/// digits would then cancel, and its whole row moves to the remainder. A larger bound would keep more rows shared, and
/// lose more digits.
constexpr PetscReal most_cancellation = 32;

/// Collective. Sees all the columns of the sum and of the filling.
Halo joint_halo(Mat matrix, const BlockSum &sum, const Filling &filling)
{
  std::vector<PetscInt> wanted = sum.halo.ghosts;
  const auto want = [&](PetscInt j) {
    if (j >= 0 && (j < sum.halo.first || j >= sum.halo.first + sum.halo.owned)) wanted.push_back(j);
  };
  for (std::size_t k = 0; k < filling.blocks.size(); ++k)
    if (std::ranges::any_of(filling.blocks.rows(k), [&](PetscInt i) { return sum.owns(i - sum.first_row); }))
      std::ranges::for_each(filling.blocks.columns[k], want);
  for (const auto *values : {&filling.added, &filling.inserted})
    for (const Triplet &value : *values) want(value.column);
  return {matrix, wanted, Side::columns};
}

/// The new halo sees all that the old one does.
void renumber_ghosts(BlockSum &sum, Halo halo)
{
  const auto renamed = [&](PetscInt j) { return j < halo.owned ? j : halo.local(sum.halo.global(j)); };
  const auto spread = [&]<class T>(std::vector<T> &values, T neutral) {
    if (values.empty()) return;
    std::vector<T> moved(halo.size(), neutral);
    for (PetscInt j = 0; j < sum.halo.size(); ++j) moved[renamed(j)] = values[j];
    values = std::move(moved);
  };
  if (halo.ghosts != sum.halo.ghosts) {
    for (std::vector<PetscInt> *columns : {&sum.blocks.columns.data, &sum.remainder.columns})
      for (PetscInt &j : *columns) j = renamed(j);
    spread(sum.right.zeroed, char{0});
    spread(sum.right.factors, PetscScalar(1));
  }
  sum.halo = std::move(halo);
}

/// Appends those blocks of the filling that have a row of this rank, in local indices.
void append_blocks(BlockSum &sum, const Filling &filling)
{
  const bool is_square = sum.first_row == sum.halo.first && sum.row_count == sum.halo.owned;
  const auto known = static_cast<std::uint32_t>(sum.blocks.elements.size());
  std::ranges::copy(filling.blocks.elements, std::back_inserter(sum.blocks.elements));
  sum.blocks.weights.reserve(sum.blocks.weights.size() + filling.blocks.weights.size());
  sum.blocks.columns.data.reserve(sum.blocks.columns.data.size() + filling.blocks.columns.data.size());
  std::vector<PetscInt> rows, columns;
  for (std::size_t k = 0; k < filling.blocks.size(); ++k) {
    rows.clear();
    columns.clear();
    for (const PetscInt i : filling.blocks.rows(k))
      rows.push_back(sum.owns(i - sum.first_row) ? i - sum.first_row : -1);
    if (std::ranges::max(rows) < 0) continue;
    for (const PetscInt j : filling.blocks.columns[k]) columns.push_back(j < 0 ? -1 : sum.halo.local(j));
    // A ghost among the rows is left out anyway, so one list may serve for both.
    const bool same =
        is_square && std::ranges::equal(rows, columns, {}, {}, [&](PetscInt j) { return sum.owns(j) ? j : -1; });
    sum.blocks.push_back(same ? columns : rows, columns, known + filling.blocks.element_of[k],
                         filling.blocks.weights_of(k));
  }
}

/// For each block, whether it stays one. The shared blocks and the others are each judged together, on a sample of the
/// rows.
std::vector<bool> worth_keeping(const Holders &holders)
{
  constexpr PetscInt sampled_rows = 512; // More would lengthen every assembly, and a wrong choice only costs speed.
  const BlockSum &sum = holders.sum;
  const std::vector<PetscInt> uses = sum.blocks.uses();
  const auto is_shared = [&](std::size_t k) {
    return sum.blocks.element(k).basis || uses[sum.blocks.element_of[k]] > 1;
  };
  std::array<double, 2> excess{}; // The time of the blocks less that of their sum, for lone and for shared blocks.
  RowSum work(sum);
  for (PetscInt s = 0; s < std::min(sampled_rows, sum.row_count); ++s)
    for (const bool shared : {false, true}) {
      for (const auto [k, place] : holders.of(sum.row_count > sampled_rows ? mix(10, s) % sum.row_count : s)) {
        if (is_shared(k) != shared) continue;
        const Element &element = sum.blocks.element(k);
        const double time = element.basis ? combined_block_time(*element.basis)
                            : shared      ? shared_block_time(element.n)
                                          : lone_block_time(element.n, element.storage.triangle);
        excess[shared] += time / element.n;
        work.list(k);
      }
      excess[shared] -= slowest_blocks * static_cast<double>(work.columns.size());
      work.clear();
    }
  std::vector<bool> kept(sum.blocks.size());
  for (std::size_t k = 0; k < kept.size(); ++k) kept[k] = excess[is_shared(k)] <= 0;
  return kept;
}

/// The positions of the values in each of this rank's rows.
Ragged<PetscInt> by_row(const BlockSum &sum, const std::vector<Triplet> &values)
{
  if (values.size() > std::numeric_limits<PetscInt>::max())
    fail(PETSC_ERR_SUP, "One rank was given more single values than a PetscInt can count. Use more ranks");
  std::vector<PetscInt> rows(values.size());
  std::ranges::transform(values, rows.begin(), [&](const Triplet &value) { return value.row - sum.first_row; });
  return group_by(rows, values.empty() ? 0 : sum.row_count);
}

/// Writes the remainder anew, with the single values of a filling and with the blocks that are not kept.
class RemainderWriter
{
public:
  RemainderWriter(BlockSum &sum, const Filling &filling, const std::optional<Holders> &holders,
                  const std::vector<bool> &kept)
      : sum_(sum), filling_(filling), holders_(holders), kept_(kept), row_(sum)
  {
  }

  void run()
  {
    const Ragged<PetscInt> added = by_row(sum_, filling_.added), inserted = by_row(sum_, filling_.inserted);
    const bool sums_blocks = std::ranges::find(kept_, false) != kept_.end();
    SparseRows written(sum_.row_count);
    for (PetscInt row = 0; row < sum_.row_count; written.close(row++)) {
      row_.add_remainder(row);
      for (const PetscInt v : added.size() > 0 ? added[row] : std::span<const PetscInt>())
        row_.add(sum_.halo.local(filling_.added[v].column), filling_.added[v].value);
      if (sums_blocks) add_blocks(row, false, row_);
      if (inserted.size() > 0 && !inserted[row].empty()) insert(row, inserted[row]);
      for (const PetscInt j : row_.columns) written.push_back(j, row_[j]);
      row_.clear();
    }
    written.columns.shrink_to_fit();
    written.values.shrink_to_fit();
    sum_.remainder = std::move(written);
  }

private:
  void add_blocks(PetscInt row, bool kept, RowSum &target) const
  {
    for (const Holders::Holder holder : holders_.value().of(row))
      if (kept_[holder.block] == kept) target.add(holder);
  }

  void insert(PetscInt row, std::span<const PetscInt> positions)
  {
    RowSum &blocks = in_blocks_ ? *in_blocks_ : in_blocks_.emplace(sum_);
    add_blocks(row, true, blocks);
    const auto cancels = [&](PetscInt v) {
      const Triplet &given = filling_.inserted[v];
      return !(std::abs(blocks[sum_.halo.local(given.column)]) <= most_cancellation * std::abs(given.value));
    };
    if (std::ranges::any_of(positions, cancels)) {
      for (const PetscInt j : blocks.columns) row_.add(j, blocks[j]);
      blocks.clear();
      sum_.left.zeroed.resize(sum_.row_count);
      sum_.left.zeroed[row] = 1;
    }
    for (const PetscInt v : positions) {
      const PetscInt j = sum_.halo.local(filling_.inserted[v].column);
      row_[j] = filling_.inserted[v].value - blocks[j];
    }
    blocks.clear();
  }

  BlockSum &sum_;
  const Filling &filling_;
  const std::optional<Holders> &holders_; ///< Nothing if no block is summed and no value inserted.
  const std::vector<bool> &kept_;
  RowSum row_;
  std::optional<RowSum> in_blocks_;
};

Ragged<PetscInt> without_repeats(const Ragged<PetscInt> &lists)
{
  Ragged<PetscInt> distinct;
  std::set<std::vector<PetscInt>> seen;
  for (std::size_t k = 0; k < lists.size(); ++k) {
    std::vector<PetscInt> list(lists[k].begin(), lists[k].end());
    std::ranges::sort(list);
    if (seen.insert(list).second) distinct.push_back(list);
  }
  distinct.shrink_to_fit();
  return distinct;
}

void keep_blocks(BlockSum &sum, const std::vector<bool> &kept)
{
  for (std::size_t k = 0; k < kept.size(); ++k) {
    if (kept[k] || !sum.blocks.is_on_diagonal(k)) continue;
    for (const PetscInt j : sum.blocks.columns[k])
      if (j >= 0) sum.summed.data.push_back(sum.halo.global(j));
    sum.summed.close();
  }
  sum.summed.shrink_to_fit();
  sum.blocks = sum.blocks.selected(kept);
}

} // namespace

void assemble(Mat matrix, Filling filling, const Sharing &sharing, BlockSum &sum)
{
  MPI_Comm comm = comm_of(matrix);
  sum.cell_values += filling.cell_values;
  sum.loose_values += filling.loose_values;
  const bool has_blocks = filling.blocks.size() > 0, had_summed = sum.summed.size() > 0;
  const Sharing exact = sharing.exact();
  together(comm, [&] {
    // What was scaled or zeroed must leave the new blocks alone, so it goes into the values of the old ones.
    if (!has_blocks || (sum.left.is_identity() && sum.right.is_identity())) return;
    Filling scaled;
    scaled.add_blocks(sum, 1, exact);
    scaled.blocks = scaled.compressor.take();
    sum.blocks = {};
    sum.left = sum.right = {};
    append_blocks(sum, scaled);
    filling.added.insert(filling.added.end(), scaled.added.begin(), scaled.added.end());
  });
  Halo halo = joint_halo(matrix, sum, filling);
  together(comm, [&] {
    renumber_ghosts(sum, std::move(halo));
    const std::size_t first_new = sum.blocks.size();
    append_blocks(sum, filling);
    filling.blocks = {};
    if (has_blocks && first_new > 0) merge_blocks(sum, first_new, exact);
    std::optional<Holders> holders;
    if (has_blocks || !filling.inserted.empty()) holders.emplace(sum);
    const std::vector<bool> kept = has_blocks ? worth_keeping(holders.value()) : std::vector(sum.blocks.size(), true);
    RemainderWriter(sum, filling, holders, kept).run();
    holders.reset();
    if (has_blocks) keep_blocks(sum, kept);
    if (had_summed) sum.summed = without_repeats(sum.summed);
  });
}

std::uint64_t pattern_hash(const BlockSum &sum)
{
  std::uint64_t hash = 0;
  for (std::size_t k = 0; k < sum.blocks.size(); ++k) {
    std::uint64_t rows = 0, columns = 0;
    for (const PetscInt i : sum.blocks.rows(k)) rows += sum.owns(i) ? mix(0, i) : 0;
    for (const PetscInt j : sum.blocks.columns[k]) columns += j < 0 ? 0 : mix(0, sum.halo.global(j));
    hash += mix(mix(0, rows), columns);
  }
  for (PetscInt row = 0; row < sum.row_count; ++row)
    sum.remainder.for_row(row, [&, own = mix(0, row), diagonal = sum.diagonal_column(row)](PetscInt j, PetscScalar) {
      hash += j == diagonal ? 0 : mix(own, sum.halo.global(j));
    });
  return hash;
}

} // namespace dbpatch
