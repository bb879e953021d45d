#include "matrix/operator.hpp"

#include "base/hash.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

namespace dbpatch
{
namespace
{

/// Finds an earlier row with the same columns, by a hash of a few of them.
class TwinTable
{
public:
  explicit TwinTable(const OwnedRows &rows) : rows_(rows)
  {
    std::size_t count = 0;
    for (PetscInt row = 0; row < rows.count; ++row) count += rows.length(row) >= shortest ? 1 : 0;
    // At most two thirds of the slots fill, which keeps the runs of probes short.
    slots_.resize(std::bit_ceil(3 * count / 2 + 1));
  }

  bool same(PetscInt a, PetscInt b) const
  {
    const auto equal = [](std::span<const PetscInt> x, std::span<const PetscInt> y) {
      return x.size() == y.size() &&
             (x.empty() || (x.back() == y.back() && std::memcmp(x.data(), y.data(), x.size_bytes()) == 0));
    };
    return equal(rows_.diagonal.columns(a), rows_.diagonal.columns(b)) &&
           equal(rows_.off_diagonal.columns(a), rows_.off_diagonal.columns(b));
  }

  /// The row's first twin. If there is none, the row is recorded and returned.
  PetscInt find(PetscInt row)
  {
    if (rows_.length(row) < shortest) return row;
    std::uint64_t hash = 0;
    for (const auto part : {rows_.diagonal.columns(row), rows_.off_diagonal.columns(row)})
      if (!part.empty())
        hash = mix(mix(hash + part.size(), part.front()) + part[part.size() / 2],
                   (static_cast<std::uint64_t>(part.back()) << 20U) + part[part.size() / 4]);
    const auto check_bits = static_cast<std::uint32_t>(hash >> 32U);
    for (std::size_t probe = 0; probe < most_probes; ++probe) {
      Slot &slot = slots_[(hash + probe) & (slots_.size() - 1)];
      if (slot.row < 0) slot = {row, check_bits};
      if (slot.row == row || (slot.check_bits == check_bits && same(row, slot.row))) return slot.row;
    }
    return row;
  }

private:
  /// Below this, reading a row costs less than looking for its twin.
  static constexpr PetscInt shortest = 32;
  /// Keeps the time linear if many rows differ only in columns that the hash leaves out.
  static constexpr std::size_t most_probes = 256;

  struct Slot {
    PetscInt row = -1;
    std::uint32_t check_bits = 0;
  };

  const OwnedRows &rows_;
  std::vector<Slot> slots_;
};

Handle<Mat> readable(Mat matrix)
{
  const BlockSum *sum = block_sum_of(matrix);
  return sum && sum->is_mostly_blocks() ? Handle<Mat>(matrix) : as_aij(matrix);
}

} // namespace

Operator::Operator(Mat users)
    : given(users), matrix(readable(users)), rows(matrix), halo(matrix, rows.outside), twins(rows.count),
      diagonal(rows.count), has_diagonal(rows.count), constrained(rows.count),
      names_(rows, halo, GhostRows::Content::nothing)
{
  if (rows.blocks) {
    dbcell = matrix;
    holders = {rows.blocks, &rows.blocks->holders};
    twins = rows.blocks->twins;
    diagonal = holders->sum.diagonal();
    std::ranges::transform(diagonal, has_diagonal.begin(), [](PetscScalar value) { return value == 0.0 ? 0 : 1; });
  } else find_twins_and_diagonal();
  std::vector<PetscReal> sizes(halo.size());
  std::ranges::transform(diagonal, sizes.begin(), [](PetscScalar value) { return std::abs(value); });
  halo.fill(sizes);
  if (rows.blocks) find_constrained_in_blocks(sizes);
  else find_constrained(sizes);
  find_multipliers(sizes);
}

void Operator::use_blocks(Mat equal)
{
  dbcell = Handle<Mat>(equal);
  const BlockSum &sum = *block_sum_of(equal);
  // A row of the matrix is read faster than it is combined.
  if (on_any_rank(halo.comm, !sum.blocks.bases().empty())) return;
  together(halo.comm, [&] { holders = std::make_shared<Holders>(sum); });
}

double Operator::dense_length() const
{
  // A smaller factor would take vertices for constraints: the row of a vertex in many tetrahedra reaches about half of
  // this. A larger one would miss the constraints of a small mesh.
  constexpr double times_the_mean = 16;
  std::array<double, 2> sums{static_cast<double>(rows.value_count()), static_cast<double>(rows.count)};
  all_reduce_in_place(halo.comm, std::span<double>(sums), MPI_SUM);
  return times_the_mean * sums[0] / std::max(sums[1], 1.0);
}

bool Operator::is_saddle_point() const
{
  return on_any_rank(halo.comm, std::ranges::count(diagonal, PetscScalar(0)) > std::ssize(multipliers));
}

std::vector<PetscReal> Operator::scaling(const Halo &seen) const
{
  std::vector<PetscReal> factors(seen.size() + 1);
  for (PetscInt i = 0; i < rows.count; ++i) factors[i] = diagonal[i] == 0.0 ? 0 : 1 / std::sqrt(std::abs(diagonal[i]));
  seen.fill(factors);
  return factors;
}

void Operator::find_twins_and_diagonal()
{
  TwinTable table(rows);
  std::vector<PetscInt> positions(rows.count);
  for (PetscInt row = 0; row < rows.count; ++row) {
    twins[row] = row > 0 && table.same(row, row - 1) ? twins[row - 1] : table.find(row);
    const auto columns = rows.diagonal.columns(row);
    const std::size_t position = position_of(columns, row);
    has_diagonal[row] = position < columns.size() ? 1 : 0;
    positions[row] = static_cast<PetscInt>(position);
  }
  // A loop of its own lets the cache misses overlap.
  for (PetscInt row = 0; row < rows.count; ++row) {
    const auto values = rows.diagonal.values(row);
    if (!has_diagonal[row]) continue;
    diagonal[row] = values[positions[row]];
    // A value beside the diagonal has come with it, and usually shows that the row is not constrained.
    const PetscScalar beside = values.size() == 1 ? 0.0 : values[positions[row] == 0 ? 1 : positions[row] - 1];
    constrained[row] = is_negligible(std::abs(beside), std::abs(diagonal[row]), 0) ? 1 : 0;
  }
}

void Operator::find_constrained(const std::vector<PetscReal> &sizes)
{
  for (PetscInt row = 0; row < rows.count; ++row) {
    if (!constrained[row]) continue;
    const auto all_negligible = [&](const CompressedRows &block, PetscInt first_column) {
      const auto columns = block.columns(row);
      const auto values = block.values(row);
      for (std::size_t k = 0; k < columns.size(); ++k)
        if (const PetscInt j = first_column + columns[k];
            j != row && values[k] != 0.0 && !is_negligible(std::abs(values[k]), sizes[row], sizes[j]))
          return false;
      return true;
    };
    constrained[row] =
        std::isnormal(sizes[row]) && all_negligible(rows.diagonal, 0) && all_negligible(rows.off_diagonal, halo.owned)
            ? 1
            : 0;
  }
}

void Operator::find_constrained_in_blocks(const std::vector<PetscReal> &sizes)
{
  const BlockSum &sum = holders->sum;
  for (PetscInt row = 0; row < rows.count; ++row) {
    bool alone = std::isnormal(sizes[row]);
    const auto meet = [&](PetscInt j, PetscScalar value) {
      alone = alone && (j == row || value == 0.0 || is_negligible(std::abs(value), sizes[row], sizes[j]));
    };
    sum.remainder.for_row(row, meet);
    const PetscScalar factor = sum.left[row];
    for (const auto [block, place] : holders->of(row)) {
      if (!alone || factor == 0.0) break;
      const auto columns = sum.blocks.columns[block];
      const Combination values = sum.blocks.values(block);
      for (std::size_t j = 0; j < columns.size() && alone; ++j)
        if (columns[j] >= 0) meet(columns[j], factor * values(place, j) * sum.right[columns[j]]);
    }
    constrained[row] = alone ? 1 : 0;
  }
}

void Operator::find_multipliers(const std::vector<PetscReal> &sizes)
{
  // A dense row is a multiplier if its diagonal is below this share of sum_j |a_ij|^2 / |a_jj|, which is Jacobi's Schur
  // complement. The diagonal of a definite matrix is larger. A share above 0 lets a multiplier have a small
  // regularization.
  constexpr PetscReal weak_share = 0.1;
  const double dense = dense_length();
  for (PetscInt row = 0; row < rows.count; ++row) {
    if (rows.length(row) <= dense) continue;
    PetscReal schur = 0, sum = 0;
    local().for_row(row, [&](PetscInt j, PetscScalar value) {
      if (j == row || !(sizes[j] > 0)) return;
      schur += std::abs(value) / sizes[j] * std::abs(value);
      sum += std::abs(value);
    });
    if (sizes[row] < weak_share * schur) multipliers.push_back({row, -std::max(schur, sum)});
  }
}

} // namespace dbpatch
