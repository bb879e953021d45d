#include "mesh/completion.hpp"

#include "base/counts.hpp"
#include "matrix/lists.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// An unknown joins a cell if it is coupled to this share of it. A higher share would mend fewer cells. A lower one
/// would take in unknowns from across a facet, which are coupled to up to three quarters of a cell that a Dirichlet
/// boundary has cut.
constexpr double nearly_all = 0.8;
/// A cell with less than this share of the usual size has lost a facet to the boundary, and is not worth reading.
constexpr double least_mended = 0.75;
/// A size is a rarity unless more than one cell in this many has it. Counting rarer ones would make every true cell
/// look short.
constexpr PetscInt rarity = 10;

/// Collective. The largest size that is no rarity. A few cliques of an irregular mesh are larger than any cell.
std::size_t usual_size(MPI_Comm comm, const Ragged<PetscInt> &cells)
{
  std::map<std::size_t, PetscInt> sizes;
  for (std::size_t k = 0; k < cells.size(); ++k) ++sizes[cells[k].size()];
  const auto total = all_reduce(comm, static_cast<PetscInt>(cells.size()), MPI_SUM);
  std::size_t usual = 0;
  for (const auto &[size, count] : sum_counts(comm, sizes))
    if (count > total / rarity) usual = size;
  return usual;
}

class Completer
{
public:
  Completer(const Operator &op, const std::vector<PetscInt> &lengths)
      : op_(op), lengths_(lengths), ghosts_(op.rows, op.halo, GhostRows::Content::pattern), votes_(op.halo.size() + 1),
        copies_(op.halo.size()), inside_(votes_.size())
  {
  }

  /// Appends to a cell the unknowns that are coupled to nearly all of it, both ways.
  void complete(std::vector<PetscInt> &cell, std::size_t limit)
  {
    const Halo &halo = op_.halo;
    const LocalMatrix matrix{op_.rows, ghosts_, halo};
    const double bar = nearly_all * count_votes(matrix, cell) - 1e-9; // A tie passes in spite of rounding.
    for (const PetscInt j : voted_) {
      if (std::exchange(votes_[j], 0) < bar || j == halo.size() || inside_[j] || lengths_[j] < 0) continue;
      PetscInt back = 0;
      matrix.for_columns(j, [&](PetscInt i) { back += inside_[i]; });
      if (back >= bar && cell.size() < limit) cell.push_back(halo.global(j));
    }
    for (const PetscInt unknown : cell) inside_[halo.local(unknown)] = 0;
  }

private:
  /// Each unknown of the cell gives a vote to every column of its row. Twins share one pass. Returns the number of
  /// voters.
  PetscInt count_votes(const LocalMatrix &matrix, std::span<const PetscInt> cell)
  {
    const Halo &halo = op_.halo;
    PetscInt voters = 0;
    voted_.clear();
    rows_.clear();
    for (const PetscInt unknown : cell) {
      const PetscInt i = halo.local(unknown);
      if (i == halo.size() || lengths_[i] < 0) continue;
      inside_[i] = 1;
      ++voters;
      if (const PetscInt row = i < halo.owned ? op_.twins[i] : i; copies_[row]++ == 0) rows_.push_back(row);
    }
    for (const PetscInt row : rows_)
      matrix.for_columns(row, [&, copies = std::exchange(copies_[row], 0)](PetscInt j) {
        if (votes_[j] == 0) voted_.push_back(j);
        votes_[j] += copies;
      });
    return voters;
  }

  const Operator &op_;
  const std::vector<PetscInt> &lengths_;
  GhostRows ghosts_;
  std::vector<PetscInt> votes_, copies_, voted_, rows_;
  std::vector<char> inside_;
};

} // namespace

bool complete_cells(const Operator &op, const std::vector<PetscInt> &lengths, Ragged<PetscInt> &cells)
{
  MPI_Comm comm = op.halo.comm;
  const std::size_t usual = usual_size(comm, cells);
  const auto is_short = [&](std::size_t k) {
    return cells[k].size() < usual && static_cast<double>(cells[k].size()) >= least_mended * static_cast<double>(usual);
  };
  bool any = false;
  for (std::size_t k = 0; k < cells.size() && !any; ++k) any = is_short(k);
  if (!on_any_rank(comm, any)) return false;

  Completer completer(op, lengths);
  Ragged<PetscInt> completed;
  std::vector<PetscInt> cell;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    cell.assign(cells[k].begin(), cells[k].end());
    if (is_short(k)) completer.complete(cell, usual);
    if (cell.size() > cells[k].size()) std::ranges::sort(cell);
    completed.push_back(cell);
  }
  if (!on_any_rank(comm, completed.data.size() > cells.data.size())) return false;
  cells = distinct_lists(op.matrix, completed);
  return true;
}

} // namespace dbpatch
