#include "operator/locations.hpp"

#include "base/hash.hpp"

#include <numeric>

namespace dbpatch
{

Locations::Columns Locations::name_columns()
{
  std::erase_if(work_, [](PetscInt j) { return j < 0; });
  if (!std::ranges::is_sorted(work_)) std::ranges::sort(work_);
  work_.erase(std::unique(work_.begin(), work_.end()), work_.end());
  const PetscInt first = work_.empty() ? 0 : work_.front();
  for (PetscInt &j : work_) j -= first;
  // Successive rows mostly have the same list.
  if (const PetscInt last = pieces_.empty() ? -1 : pieces_.back().second.second;
      last >= 0 && std::ranges::equal(lists_[last], work_))
    return {first, last};
  std::uint64_t hash = 0;
  for (const PetscInt j : work_) hash += mix(0, j);
  for (auto [at, end] = lists_by_hash_.equal_range(hash); at != end; ++at)
    if (std::ranges::equal(lists_[at->second], work_)) return {first, at->second};
  const auto list = static_cast<PetscInt>(lists_.size());
  lists_.push_back(work_);
  lists_by_hash_.emplace(hash, list);
  return {first, list};
}

void Locations::note_zeros(const GivenBlock &given, const BlockSum &sum)
{
  if (rule != Outside::joins) return;
  work_.assign(given.columns.begin(), given.columns.end());
  const Columns columns = name_columns();
  for (const PetscInt row : given.rows)
    if (sum.owns(row - sum.first_row)) pieces_.emplace_back(row - sum.first_row, columns);
    else if (row >= 0) is_complete_ = false;
  is_sorted_ = false;
}

void Locations::record(const BlockSum &sum)
{
  for (std::size_t k = 0; k < sum.blocks.columns.size(); ++k) {
    work_.clear();
    for (const PetscInt j : sum.blocks.columns[k]) work_.push_back(j < 0 ? j : sum.halo.global(j));
    const Columns columns = name_columns();
    for (const PetscInt row : sum.blocks.rows(k))
      if (sum.owns(row) && state_of(row) == Row::whole) pieces_.emplace_back(row, columns);
  }
  for (PetscInt row = 0; row < sum.row_count; ++row) {
    work_.clear();
    for (PetscInt k = sum.remainder.starts[row]; k < sum.remainder.starts[row + 1]; ++k)
      if (const PetscInt j = sum.remainder.columns[k]; state_of(row) == Row::whole || j == sum.diagonal_column(row))
        work_.push_back(sum.halo.global(j));
    if (!work_.empty()) pieces_.emplace_back(row, name_columns());
  }
  is_sorted_ = false;
}

void Locations::record_all(const BlockSum &sum)
{
  if (cleared_) record(*cleared_);
  cleared_.reset();
  if (!std::exchange(covers_sum_, true)) record(sum);
  if (std::exchange(is_sorted_, true)) return;
  sort_distinct(pieces_);
  pieces_.shrink_to_fit();
}

void Locations::note_clearing(BlockSum &sum, bool has_pending)
{
  is_complete_ = is_complete_ && !has_pending;
  if (covers_sum_) return;
  if (cleared_) record(*cleared_);
  sum.remainder.values = std::vector<PetscScalar>();
  BlockList blocks = std::exchange(sum.blocks, {});
  SparseRows remainder = std::exchange(sum.remainder, SparseRows());
  sum.clear();
  cleared_ = sum;
  cleared_->remainder = std::move(remainder);
  cleared_->blocks.columns = std::move(blocks.columns);
  cleared_->blocks.own_rows = std::move(blocks.own_rows);
  covers_sum_ = true;
}

void Locations::note_cut(const std::vector<PetscInt> &marks, const BlockSum &sum)
{
  rows_.resize(sum.row_count, Row::whole);
  for (PetscInt row = 0; row < sum.row_count; ++row)
    if (marks[row]) rows_[row] = Row::cut;
  std::erase_if(pieces_, [&](const Piece &piece) { return marks[piece.first] != 0; });
  covers_sum_ = false;
}

void Locations::note_values(const Filling &filling, const BlockSum &sum)
{
  if (rows_.empty()) return;
  const bool was_empty = sum.blocks.size() == 0 && sum.remainder.columns.empty();
  const auto touch = [&](PetscInt global) {
    if (const PetscInt row = global - sum.first_row; sum.owns(row) && rows_[row] != Row::whole)
      rows_[row] = was_empty ? Row::whole : Row::unknown;
  };
  if (cleared_ && rule != Outside::joins) record(*std::exchange(cleared_, std::nullopt));
  for (std::size_t k = 0; k < filling.blocks.size(); ++k) std::ranges::for_each(filling.blocks.rows(k), touch);
  for (const auto *values : {&filling.added, &filling.inserted})
    for (const Triplet &value : *values)
      if (value.row != value.column) touch(value.row);
}

void Locations::note_growth(bool is_as_before)
{
  covers_sum_ = false;
  if (rule != Outside::joins || (pieces_.empty() && !cleared_)) return;
  is_complete_ = is_complete_ && pieces_.empty() && is_as_before;
  knows_diagonal_ = false;
  cleared_.reset();
  pieces_ = std::vector<Piece>();
  lists_ = {};
  lists_by_hash_ = {};
}

bool Locations::is_fixed(MPI_Comm comm)
{
  if (rule == Outside::joins) return false;
  is_complete_ = !on_any_rank(comm, !is_complete_);
  // The error only helps to find a fault, and leaving it out changes no value.
  if (rule == Outside::is_an_error && !is_complete_) rule = Outside::joins;
  return rule != Outside::joins;
}

std::span<const Locations::Piece> Locations::pieces_of(PetscInt row) const
{
  return std::span(pieces_).subspan(starts_[row], starts_[row + 1] - starts_[row]);
}

bool Locations::includes(const Columns &outer, const Columns &inner)
{
  const PetscInt shift = inner.first - outer.first;
  const std::array question{outer.second, inner.second, shift};
  constexpr std::size_t remembered =
      8192; // Enough for each place of a cell of degree 10, with a list or two around it.
  included_.resize(remembered, {-1, -1, 0});
  auto &known = included_[mix(mix(mix(0, outer.second), inner.second), shift) % remembered];
  if (known == question) return true;
  if (!std::ranges::includes(lists_[outer.second], lists_[inner.second], {}, {}, [&](PetscInt j) { return j + shift; }))
    return false;
  known = question;
  return true;
}

bool Locations::holds(PetscInt row, const Columns &columns)
{
  const std::span<const Piece> pieces = pieces_of(row);
  return std::ranges::binary_search(pieces, columns, {}, &Piece::second) ||
         std::ranges::any_of(pieces, [&](const Piece &piece) { return includes(piece.second, columns); });
}

bool Locations::holds(PetscInt row, PetscInt column) const
{
  return std::ranges::any_of(pieces_of(row), [&](const Piece &piece) {
    const auto [first, list] = piece.second;
    return std::ranges::binary_search(lists_[list], column - first);
  });
}

bool Locations::admits(const Triplet &value, PetscInt first_row, std::optional<Error> &error)
{
  const PetscInt row = value.row - first_row;
  if (holds(row, value.column)) return true;
  if (value.value == 0.0) return false;
  const bool is_known = state_of(row) == Row::cut ||
                        (state_of(row) == Row::whole && is_complete_ && (knows_diagonal_ || value.row != value.column));
  if (rule == Outside::is_an_error && !is_known) {
    covers_sum_ = false;
    return true;
  }
  if (error || (rule == Outside::is_dropped && is_known)) return false;
  const std::string place = concat("The value at row ", value.row, " and column ", value.column);
  if (is_known)
    error.emplace(PETSC_ERR_ARG_OUTOFRANGE,
                  place + " is outside the nonzero pattern, which MAT_NEW_NONZERO_LOCATION_ERR forbids. It was left "
                          "out. Correct its indices, or turn that option off");
  else
    error.emplace(PETSC_ERR_SUP,
                  place + " may be outside the pattern that MAT_NEW_NONZERO_LOCATIONS has fixed. A dbcell cannot tell, "
                          "because it forgot some zeros before that. It was left out. Set the option before you "
                          "assemble other values than zeros, or use -mat_type aij");
  return false;
}

std::optional<Error> Locations::enforce(Filling &filling, const BlockSum &sum)
{
  record_all(sum);
  starts_.assign(sum.row_count + 1, 0);
  for (const Piece &piece : pieces_) ++starts_[piece.first + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  const Finally free_work([this] {
    starts_ = std::vector<std::size_t>();
    included_ = std::vector<std::array<PetscInt, 3>>();
  });
  std::optional<Error> error;
  // A row that leaves the pattern is taken out of its block, and is judged value by value.
  BlockList blocks;
  std::vector<PetscInt> rows;
  for (std::size_t k = 0; k < filling.blocks.size(); ++k) {
    const auto columns = std::as_const(filling.blocks.columns)[k];
    rows.assign(filling.blocks.rows(k).begin(), filling.blocks.rows(k).end());
    work_.assign(columns.begin(), columns.end());
    const Columns named = name_columns();
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const PetscInt row = rows[i] - sum.first_row;
      const auto is_held = [&](PetscInt j) { return j < 0 || holds(row, j); };
      if (!sum.owns(row) || holds(row, named) || std::ranges::all_of(columns, is_held)) continue;
      for (std::size_t j = 0; j < columns.size(); ++j)
        if (columns[j] >= 0) filling.added.push_back({rows[i], columns[j], filling.blocks.values(k)(i, j)});
      rows[i] = -1;
    }
    blocks.push_back(rows, columns, filling.blocks.element_of[k], filling.blocks.weights_of(k));
  }
  blocks.elements = std::move(filling.blocks.elements);
  filling.blocks = std::move(blocks);
  for (std::vector<Triplet> *values : {&filling.added, &filling.inserted})
    std::erase_if(*values, [&](const Triplet &value) { return !admits(value, sum.first_row, error); });
  return error;
}

std::size_t Locations::bytes() const
{
  return bytes_of(pieces_, rows_) + lists_.bytes() + (cleared_ ? cleared_->bytes() : 0);
}

} // namespace dbpatch
