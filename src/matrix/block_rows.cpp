#include "matrix/block_rows.hpp"

#include "base/hash.hpp"

#include <bit>
#include <numeric>
#include <unordered_map>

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
  for (PetscInt row = 0; row < block_sum.row_count; ++row) {
    if (twins[row] == row) list(row);
    lengths_[row] = twins[row] == row ? static_cast<PetscInt>(work_.columns.size()) : lengths_[twins[row]];
    value_count_ += lengths_[row];
    work_.clear();
  }
}

void BlockRows::find_twins()
{
  const BlockSum &sum = holders.sum;
  std::unordered_map<std::uint64_t, PetscInt> known;
  for (PetscInt row = 0, last = -1; row < sum.row_count; ++row) {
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
    if (last < 0 || !holders.have_same_blocks(row, last)) {
      std::uint64_t hash = 0;
      for (const Holders::Holder holder : holders.of(row)) hash = mix(hash, holder.block);
      last = known.try_emplace(hash, row).first->second;
      if (!holders.have_same_blocks(row, last)) last = row;
    }
    twins[row] = last;
  }
}

void BlockRows::list(PetscInt row) const
{
  for (const Holders::Holder holder : holders.of(row)) work_.list(holder.block);
  work_.add_remainder(row);
}

const BlockRows::Columns &BlockRows::columns(PetscInt row) const
{
  Columns &known = recent_[mix(0, twins[row]) % recent_.size()];
  if (std::exchange(known.twin, twins[row]) == twins[row]) return known;
  list(row);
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
