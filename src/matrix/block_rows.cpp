#include "matrix/block_rows.hpp"

#include "base/hash.hpp"

#include <array>
#include <bit>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The lists of columns in the cache. More take memory, and with fewer a list is gathered and sorted again more often.
constexpr std::size_t cached_lists = 256;

} // namespace

Holders::Holders(const BlockSum &block_sum) : sum(block_sum), starts_(sum.row_count + 2)
{
  const BlockList &blocks = sum.blocks;
  for (const auto &element : blocks.elements) place_bits_ = std::max<unsigned>(place_bits_, std::bit_width(element->n));
  if (std::bit_width(blocks.size()) + place_bits_ > 32)
    fail(PETSC_ERR_SUP, "One rank has ", blocks.size(), " blocks, which is too many for the largest. Use more ranks");
  const auto for_places = [&](auto &&visit) {
    for (std::size_t k = 0; k < blocks.size(); ++k)
      for (auto code = static_cast<std::uint32_t>(k << place_bits_); const PetscInt row : blocks.rows(k)) {
        if (sum.owns(row)) visit(row, code);
        ++code;
      }
  };
  for_places([&](PetscInt row, std::uint32_t) { ++starts_[row + 2]; });
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  codes_.resize(starts_.back());
  // Each start moves from the beginning of its list to the end.
  for_places([&](PetscInt row, std::uint32_t code) { codes_[starts_[row + 1]++] = code; });
}

bool Holders::have_same_blocks(PetscInt a, PetscInt b) const
{
  const auto block = [&](std::uint32_t code) { return code >> place_bits_; };
  return std::ranges::equal(of(a).next, of(a).last, of(b).next, of(b).last, {}, block, block);
}

void RowSum::add(Holders::Holder holder)
{
  const BlockList &blocks = sum_.blocks;
  const PetscScalar factor = sum_.left[blocks.rows(holder.block)[holder.place]];
  const PetscScalar *value = blocks.values(holder.block).row(holder.place, work_);
  for (const PetscInt j : blocks.columns[holder.block]) {
    if (j >= 0) add(j, factor * *value * sum_.right[j]);
    ++value;
  }
}

void RowSum::list(std::size_t block)
{
  for (const PetscInt j : sum_.blocks.columns[block])
    if (j >= 0) (*this)[j];
}

void RowSum::clear()
{
  for (const PetscInt j : columns) positions_[j] = -1;
  values_.clear();
  columns.clear();
}

BlockRows::BlockRows(const BlockSum &block_sum)
    : holders(block_sum), twins(block_sum.row_count), lengths_(twins.size()), work_(block_sum), recent_(cached_lists)
{
  find_twins();
  std::vector<PetscInt> last_rows(block_sum.halo.size() + 1, -1);
  for (PetscInt row = 0; row < block_sum.row_count; ++row) {
    lengths_[row] = twins[row] == row ? count_columns(row, last_rows.data() + 1) : lengths_[twins[row]];
    value_count_ += lengths_[row];
  }
}

PetscInt BlockRows::count_columns(PetscInt row, PetscInt *last_rows) const
{
  PetscInt count = 0;
  last_rows[-1] = row; // A place that is left out.
  const auto meet = [&](PetscInt j) { count += std::exchange(last_rows[j], row) != row ? 1 : 0; };
  for (const Holders::Holder holder : holders.of(row)) {
    std::span<const PetscInt> rest = holders.sum.blocks.columns[holder.block];
    // A load may have to wait for the addresses of all earlier stores, so several columns are read first.
    for (std::array<PetscInt, 5> some{}; rest.size() >= some.size(); rest = rest.subspan(some.size())) {
      for (std::size_t t = 0; t < some.size(); ++t) some[t] = rest[t];
      for (const PetscInt j : some) meet(j);
    }
    std::ranges::for_each(rest, meet);
  }
  holders.sum.remainder.for_row(row, [&](PetscInt j, PetscScalar) { meet(j); });
  return count;
}

void BlockRows::find_twins()
{
  const BlockSum &sum = holders.sum;
  // Twins have the same first block. Of each block: the last row so far that has it first and has no earlier twin. Of
  // each such row: the one before it.
  std::vector<PetscInt> latest(sum.blocks.size() + 1, -1), before(sum.row_count);
  for (PetscInt row = 0; row < sum.row_count; ++row) {
    // A row has no twin if the remainder gives it columns beyond those of its blocks. A diagonal value, as from a
    // Dirichlet condition, mostly lies within a block and adds none.
    bool adds_columns = false;
    sum.remainder.for_row(row, [&](PetscInt j, PetscScalar) {
      if (adds_columns) return;
      bool is_listed = false;
      for (const auto [block, place] : holders.of(row)) is_listed = is_listed || sum.blocks.columns[block][place] == j;
      adds_columns = adds_columns || !is_listed;
    });
    twins[row] = row;
    if (adds_columns) continue;
    PetscInt &head = latest[holders.of(row).size() == 0 ? sum.blocks.size() : holders.first_of(row).block], twin = head;
    while (twin >= 0 && !holders.have_same_blocks(row, twin)) twin = before[twin];
    if (twin >= 0) twins[row] = twin;
    else before[row] = std::exchange(head, row);
  }
}

const BlockRows::Columns &BlockRows::columns(PetscInt row) const
{
  Columns &known = recent_[mix(0, twins[row]) % recent_.size()];
  if (std::exchange(known.twin, twins[row]) == twins[row]) return known;
  for (const Holders::Holder holder : holders.of(row)) work_.list(holder.block);
  work_.add_remainder(row);
  known.all = work_.columns;
  work_.clear();
  std::ranges::sort(known.all);
  const PetscInt owned = holders.sum.halo.owned;
  known.owned = std::ranges::lower_bound(known.all, owned) - known.all.begin();
  for (PetscInt &j : std::span(known.all).subspan(known.owned)) j -= owned;
  return known;
}

std::span<const PetscScalar> BlockRows::values(PetscInt row) const
{
  if (std::exchange(summed_row_, row) == row) return values_;
  const Columns &listed = columns(row);
  for (const Holders::Holder holder : holders.of(row)) work_.add(holder);
  work_.add_remainder(row);
  values_.resize(listed.all.size());
  for (std::size_t k = 0; k < values_.size(); ++k)
    values_[k] = work_[listed.all[k] + (k < listed.owned ? 0 : holders.sum.halo.owned)];
  work_.clear();
  return values_;
}

} // namespace dbpatch
