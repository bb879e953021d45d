// The nonzero pattern that an AIJ matrix would have in the place of a dbcell, for the options that fix it.
//
// MAT_NEW_NONZERO_LOCATIONS and MAT_NEW_NONZERO_LOCATION_ERR ask whether a value lies in the pattern. That holds more
// than the blocks do: the zeros that a DM inserts, and all that MatZeroEntries() has cleared. Both are kept until the
// next values are assembled, and beyond that only under one of the options. So a matrix without them pays next to
// nothing, but may no longer know its whole pattern. It then says so, and never guesses.
//
// Each row has a few lists of columns. A list counts from its first column, so the rows of a regular mesh share theirs.
// A block that was there before is recognized by its list, in a time linear in its size.
#pragma once

#include "operator/filling.hpp"

#include <array>
#include <unordered_map>

namespace dbpatch
{

/// What happens to a value outside the pattern.
enum class Outside { joins, is_dropped, is_an_error };

class Locations
{
public:
  /// Zeros that were given, and that the matrix does not store.
  void note_zeros(const GivenBlock &given, const BlockSum &sum);
  /// The sum is about to be cleared, with values that were never assembled if has_pending is set. Takes its indices.
  void note_clearing(BlockSum &sum, bool has_pending);
  /// The marked rows keep only their diagonal, as after MatZeroRows() without MAT_KEEP_NONZERO_PATTERN.
  void note_cut(const std::vector<PetscInt> &marks, const BlockSum &sum);
  /// The sum is about to be replaced by one that may have values in any row.
  void forget_cuts() { rows_.clear(); }
  /// The sum has gained values that enforce() has not seen. is_as_before says that it has the blocks and the values off
  /// the diagonal that it last had.
  void note_growth(bool is_as_before);
  /// The values of a filling, which have reached their owners, are about to join the pattern.
  void note_values(const Filling &filling, const BlockSum &sum);

  /// Whether the sum keeps zeros in this row that note_cut() has taken out of the pattern.
  bool was_cut(PetscInt row) const { return state_of(row) != Row::whole; }

  /// Collective. Whether enforce() has to see the next values.
  bool is_fixed(MPI_Comm comm);
  /// Takes the values outside the pattern out of a filling whose values have reached their owners. Returns the error
  /// that the first of them causes, if any.
  std::optional<Error> enforce(Filling &filling, const BlockSum &sum);

  std::size_t bytes() const;

  Outside rule = Outside::joins;

private:
  /// A list of columns: its first, and the position in lists_ of the offsets from that.
  using Columns = std::pair<PetscInt, PetscInt>;
  /// One of this rank's rows, and some of its columns.
  using Piece = std::pair<PetscInt, Columns>;
  enum class Row : char { whole, cut, unknown }; ///< The sum shows the pattern of a whole row only.

  /// Of the global columns in work_, which it sorts. A new list is stored.
  Columns name_columns();
  void record(const BlockSum &sum);
  /// Makes pieces_ hold the whole pattern, in the order of the rows.
  void record_all(const BlockSum &sum);
  Row state_of(PetscInt row) const { return rows_.empty() ? Row::whole : rows_[row]; }
  std::span<const Piece> pieces_of(PetscInt row) const;
  bool includes(const Columns &outer, const Columns &inner);
  bool holds(PetscInt row, const Columns &columns);
  bool holds(PetscInt row, PetscInt column) const;
  /// Whether the value stays. Sets the error if it is the first to cause one.
  bool admits(const Triplet &value, PetscInt first_row, std::optional<Error> &error);

  std::vector<Piece> pieces_;
  Ragged<PetscInt> lists_;
  std::unordered_multimap<std::uint64_t, PetscInt> lists_by_hash_;
  std::optional<BlockSum> cleared_; ///< The indices of the sum that was last cleared, unless pieces_ has them.
  std::vector<Row> rows_;           ///< Empty if all are whole.
  bool covers_sum_ = true;          ///< pieces_ has the pattern of the present sum.
  bool is_sorted_ = true;
  bool is_complete_ = true, knows_diagonal_ = true; ///< Nothing has been forgotten off the diagonal, and on it.

  // Work arrays. The last two exist only within enforce().
  std::vector<PetscInt> work_;
  std::vector<std::size_t> starts_;               ///< Of each row in pieces_.
  std::vector<std::array<PetscInt, 3>> included_; ///< A cache of two lists and a shift for which includes() held.
};

} // namespace dbpatch
